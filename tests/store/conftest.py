import pytest

from store.database import Database
from store.migrate import migrate
from workers.settings import Settings


@pytest.fixture
def empty_database(database_url):
    database = Database(Settings(database_url=database_url).database_url)
    yield database
    database.close()


@pytest.fixture
def database(empty_database):
    migrate(empty_database)
    return empty_database
