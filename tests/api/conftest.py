from tests.support.showcase import own_db, published_db  # noqa: F401 (fixtures)
