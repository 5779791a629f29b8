from contextlib import closing

import pytest

from ldptest_server.storage.database import Database
from ldptest_server.storage.store import Store


class Clock:
    now = 1e9

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def databases(database_url):
    with closing(Database(database_url)) as one, closing(Database(database_url)) as other:
        yield one, other


@pytest.fixture
def stores(databases, clock):
    return [Store(database, clock) for database in databases]


@pytest.fixture
def store(tmp_path, clock):
    """For rules that do not depend on the kind of database."""
    with closing(Database(str(tmp_path / "alone.db"))) as database:
        yield Store(database, clock)
