import pytest

from tests.link.rig import Central


@pytest.fixture
def central(tmp_path):
    running = Central(tmp_path).start()
    yield running
    running.stop()
