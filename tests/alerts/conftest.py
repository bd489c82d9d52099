import pytest

from tests.alerts.receivers import Broker, Hook


@pytest.fixture
def broker(tmp_path):
    broker = Broker(tmp_path)
    yield broker
    broker.stop()


@pytest.fixture
def hook():
    hook = Hook()
    yield hook
    hook.stop()
