"""The stations file of a running central, which may be edited at any time."""

import logging
from pathlib import Path

from central.core.model import Stations
from central.files.stations import read_stations
from common.errors import InputError

log = logging.getLogger(__name__)


class StationsFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.problem = ""  # why the file, as it is now, is not in use
        self._stations = Stations.at([], [], [])
        self._stamp: object = None

    def current(self) -> Stations:
        """The same object until the file changes. A file that cannot be read leaves the last good one."""
        stamp = self._current_stamp()
        if stamp != self._stamp:
            self._stamp, self.problem = stamp, ""
            try:
                self._stations = read_stations(self.path, may_be_empty=True)
            except InputError as error:
                self.problem = str(error)
            except OSError as error:
                self.problem = f"{self.path}: {error.strerror}"
            if self.problem:
                log.warning("%s. Carrying on with %d stations.", self.problem, len(self._stations))
        return self._stations

    def _current_stamp(self) -> object:
        try:
            status = self.path.stat()
        except OSError as error:
            return error.errno
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
