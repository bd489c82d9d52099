"""Logs suit the journal, and do not repeat themselves."""

import logging
import os
import subprocess
import sys

from common.logs import RepeatFilter
from tests.link.rig import Clock


def said(repeats, template, *args, level=logging.WARNING):
    record = logging.LogRecord("test", level, "", 0, template, args, None)
    return record.getMessage() if repeats.filter(record) else None


def test_a_fault_that_lasts_a_day_takes_a_line_an_hour_and_every_repeat_is_counted():
    clock = Clock()
    repeats = RepeatFilter(clock)
    lines = []
    for second in range(86_400):
        clock.now_s += 1
        lines += filter(None, [said(repeats, "%s lost %d pulses, 5%%", "Shu", second)])
    assert lines[:2] == ["Shu lost 0 pulses, 5%", "Shu lost 60 pulses, 5% (59 more not shown)"]
    assert lines[-1].endswith("(3,599 more not shown)")
    assert len(lines) < 32


def test_one_stations_trouble_does_not_hide_anothers():
    repeats = RepeatFilter(Clock())
    assert [said(repeats, "%s is silent", name) for name in ("S1", "S2", "S1")] == [
        "S1 is silent",
        "S2 is silent",
        None,
    ]


def test_a_link_that_flaps_is_logged_once_and_ends_on_its_recovery():
    clock = Clock()
    repeats = RepeatFilter(clock)
    lines = []
    for text, level in [("up", logging.INFO), ("down", logging.WARNING)] * 20:
        clock.now_s += 1
        lines += filter(None, [said(repeats, text, level=level)])
    assert lines == ["up", "down", "up"]


def logged(tmp_path, journal_stream):
    program = (
        "import logging, common.logs as logs; logs.start_logging(); logging.error('disk full\\nat noon')"
    )
    with (tmp_path / "stderr").open("w") as stderr:
        environment = {**os.environ, "JOURNAL_STREAM": journal_stream(os.fstat(stderr.fileno()))}
        subprocess.run([sys.executable, "-c", program], stderr=stderr, env=environment, check=True)
    return (tmp_path / "stderr").read_text()


def test_the_journal_gets_priorities_and_a_file_gets_times(tmp_path):
    assert logged(tmp_path, lambda file: f"{file.st_dev}:{file.st_ino}") == "<3>disk full\n<3>at noon\n"
    assert logged(tmp_path, lambda _: "8:1").endswith("Z ERROR   disk full\nat noon\n")
