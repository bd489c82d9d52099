"""Times as text, to and from Unix nanoseconds. No float is involved: one would step by 238 ns.

The text of each ValueError is written to follow the value: "'1.78E+18' was rounded ...".
"""

import re
from datetime import datetime, timedelta
from decimal import Decimal

from common.numbers import ungrouped

SECOND_NS = 1_000_000_000
# The years 1969 to 2249: simulations may start at zero, and any difference must fit in 64 bits.
EARLIEST_NS = -31_536_000 * SECOND_NS
LATEST_NS = 8_835_955_200 * SECOND_NS - 1

ISO_TIME = re.compile(
    r"(?P<year>\d{4})[-/]?(?P<month>\d\d)[-/]?(?P<day>\d\d)"
    r"(?:[T _](?P<hour>\d\d):?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,30}))?)?"
    r" ?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)?(?: UTC)?)?",
    re.ASCII | re.IGNORECASE,
)
_DECIMAL = re.compile(r"[-+]?(?:\d{1,30}[.,]?|\d{0,30}[.,]\d{1,30})(?P<exponent>[eE][-+]?\d{1,3})?", re.ASCII)
_EPOCH = datetime(1970, 1, 1)
_COARSEST_DIGIT_NS = 1_000  # a last digit worth more than this has lost kilometres

ROUNDING_ADVICE = "export the times again from their source, and keep the column as text in a spreadsheet"


def parse_time(text: str) -> int:
    """ISO 8601, in UTC unless it has an offset, or decimal Unix seconds."""
    text = ungrouped(text.strip())
    if _DECIMAL.fullmatch(text):
        return _in_range(_scaled(text, 9), "; if it is in nanoseconds, name the column time_ns")
    if match := ISO_TIME.fullmatch(text):
        return _in_range(_from_iso(match))
    raise ValueError("is not a time: write ISO 8601, like 2026-07-01T12:00:00.123456789Z, or Unix seconds")


def parse_time_ns(text: str) -> int:
    """Unix nanoseconds, bare or guarded from a spreadsheet as ="123" or '123."""
    text = ungrouped(text.strip().lstrip("='").strip('"'))
    if not _DECIMAL.fullmatch(text):
        hint = "; name a column of ISO 8601 times 'time'" if ISO_TIME.fullmatch(text) else ""
        raise ValueError(f"is not a number of nanoseconds{hint}")
    if re.fullmatch(r"\d{10}[.,]\d{4,}", text):
        raise ValueError("looks like seconds; name a column of Unix seconds 'time'")
    return _in_range(int(text) if text.isdigit() else _scaled(text, 0))


def format_time(time_ns: int) -> str:
    seconds, fraction_ns = divmod(int(time_ns), SECOND_NS)
    return f"{(_EPOCH + timedelta(seconds=seconds)).isoformat()}.{fraction_ns:09d}Z"


def _scaled(text: str, power: int) -> int:
    sign, digits, exponent = Decimal(text.replace(",", ".")).as_tuple()
    exponent = int(exponent) + power
    time_ns = round(Decimal((sign, digits, exponent)))
    if "e" in text.lower() and 10**exponent > _COARSEST_DIGIT_NS and 10**15 < time_ns <= LATEST_NS:
        raise ValueError(f"was rounded, probably by a spreadsheet; {ROUNDING_ADVICE}")
    return time_ns


def _from_iso(match: re.Match[str]) -> int:
    year, month, day, hour, minute, second, zone_hour, zone_minute = (
        int(match[name] or 0)
        for name in ("year", "month", "day", "hour", "minute", "second", "zone_hour", "zone_minute")
    )
    try:
        # Unix time has no leap second: second 60 shares its number with the one after it.
        moment = datetime(year, month, day, hour, minute, second - (second == 60))
    except ValueError as error:
        raise ValueError(f"is not a real date and time ({error})") from None
    if zone_hour > 14 or zone_minute > 59:
        raise ValueError("has an offset that no time zone has")
    offset_s = (zone_hour * 3600 + zone_minute * 60) * (-1 if match["sign"] == "-" else 1)
    seconds = (moment - _EPOCH) // timedelta(seconds=1) + (second == 60) - offset_s
    return seconds * SECOND_NS + round(Decimal(f"0.{match['fraction'] or 0}e9"))


def _in_range(time_ns: int, hint: str = "") -> int:
    if not EARLIEST_NS <= time_ns <= LATEST_NS:
        raise ValueError(f"is outside the years 1969 to 2249{hint}")
    return time_ns
