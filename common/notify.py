"""Life under a service manager: readiness, the watchdog and the request to stop. See sd_notify(3)."""

import contextlib
import math
import os
import signal
import socket
import threading
import time


class Notifier:
    """Tells systemd how the daemon is doing. Outside systemd it does nothing."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._feed_interval_s = int(os.environ.get("WATCHDOG_USEC", 0)) / 1e6 / 4
        self._fed_s = -math.inf
        self._status = ""

    def ready(self) -> None:
        self._send("READY=1")

    def status(self, text: str) -> None:
        """Set the line that `systemctl status` shows."""
        if text != self._status:
            self._status = text
            self._send("STATUS=" + " ".join(text.split()))

    def progress(self) -> None:
        """Feed the watchdog. Call it from the loop that does the work, never from a timer."""
        now_s = time.monotonic()
        if self._feed_interval_s and now_s - self._fed_s >= self._feed_interval_s:
            self._fed_s = now_s
            self._send("WATCHDOG=1")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _send(self, line: str) -> None:
        if not self._address:
            return
        # A manager that is restarting or not reading must not take the daemon with it.
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.settimeout(1)
            manager.sendto(line.encode(errors="replace"), self._address)


def stop_on_signals() -> threading.Event:
    """An event that SIGTERM and SIGINT set. Call it in the main thread."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        # In a thread, because the handler may interrupt `stop.wait()` while that holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop
