"""What the central tells the world: the map, the API and the alerts."""

import time
from collections.abc import Callable

from central.config import CentralConfig

TURN_S = 0.1


def run(config: CentralConfig, beat: Callable[[], None]) -> None:
    while True:
        beat()
        time.sleep(TURN_S)
