import numpy as np
import pytest
from hypothesis import settings

from harness import Aggregator
from ldptest._simulation.people import seeded
from postgres import Postgres

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def private_data_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))


@pytest.fixture
def rng():
    return np.random.default_rng(20260101)


@pytest.fixture
def randomness(rng):
    return seeded(rng)


@pytest.fixture(scope="session")
def aggregator(tmp_path_factory):
    with Aggregator(tmp_path_factory.mktemp("aggregator")) as running:
        yield running


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as running:
        yield running


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'aggregator.db'}"
    return request.getfixturevalue("postgres").new_database()
