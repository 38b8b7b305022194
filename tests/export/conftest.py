import pytest

from tests.support import showcase


@pytest.fixture(scope="package")
def published_db(server):
    """Not to be changed."""
    with server.database() as db:
        yield showcase.publish(db)


@pytest.fixture
def own_db(server, published_db):
    with server.database(like=published_db) as db:
        yield db
