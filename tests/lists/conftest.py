from tests.feeds.conftest import desk, rudata_login, vendors, world  # noqa: F401
