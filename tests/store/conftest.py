import pytest

from central.store.writer import Writer


@pytest.fixture
def store(tmp_path):
    with Writer(tmp_path / "store.sqlite") as store:
        store.db.execute("PRAGMA synchronous = OFF")
        yield store
