"""Finding what a launched network has left behind, if it was started with `folder` as TMPDIR."""

import time
from contextlib import suppress

import psutil


def processes_of(folder):
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get("TMPDIR") == str(folder) and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def leftovers(folder):
    deadline_s = time.monotonic() + 20
    while (left := processes_of(folder) + list(folder.glob("sferinet-*"))) and time.monotonic() < deadline_s:
        time.sleep(0.1)
    return left
