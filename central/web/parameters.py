"""Reading a request's query. Whatever is wrong gets a 400 that names the parameter."""

import re
from collections.abc import Callable
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request

from central.store.rows import Box
from common.text import printable
from common.timestamps import parse_time, parse_time_ns

LONGEST_VALUE = 120


def read_query(request: Request, **parsers: Callable[[str], Any]) -> dict[str, Any]:
    """The parameters that were given. A misspelt one is refused, not silently ignored."""
    found = {}
    for name, text in request.query_params.multi_items():
        if name not in parsers:
            allowed = ", ".join(parsers) or "none"
            raise HTTPException(400, f"'{printable(name)}' is not a parameter; this route takes {allowed}")
        try:
            if name in found:
                raise ValueError(f"is a second value for {name}")
            if len(text) > LONGEST_VALUE:
                raise ValueError("is too long")
            found[name] = parsers[name](text)
        except ValueError as error:
            raise HTTPException(400, f"{name}: '{printable(text)}' {error}") from error
    if "start" in found and "end" in found and found["start"] > found["end"]:
        raise HTTPException(400, "start is after end")
    return found


def moment(text: str) -> int:
    """ISO 8601, Unix seconds, or a `time_ns` as the API gives it."""
    if re.fullmatch(r"[0-9]{17,}", text):
        return parse_time_ns(text)
    if re.fullmatch(r"[0-9]{12,16}", text):
        raise ValueError("looks like milliseconds or microseconds; give seconds, nanoseconds or ISO 8601")
    return parse_time(
        re.sub(r"(:[0-9.]+) (\d\d(?::?\d\d)?)$", r"\1+\2", text)
    )  # an unescaped + arrives as a space


def whole_number(most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"[0-9]+", text) or not 1 <= int(text) <= most:
            raise ValueError(f"is not a whole number from 1 to {most}")
        return int(text)

    return parse


def box(text: str) -> Box:
    """Longitudes may run past 180, as those of a web map do once it has been panned over the date line."""
    try:
        west, south, east, north = map(float, text.split(","))
    except ValueError:
        raise ValueError("is not four numbers: west,south,east,north") from None
    if not (-90 <= south <= north <= 90 and abs(west) <= 3600 and abs(east) <= 3600):
        raise ValueError("is not west,south,east,north in degrees, with -90 <= south <= north <= 90")
    if east - west >= 360:
        return Box(-180, south, 180, north)
    west, east = (edge if abs(edge) <= 180 else (edge + 180) % 360 - 180 for edge in (west, east))
    return Box(west, south, east, north)


def cursor(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(-?[0-9]{1,19})_([0-9]{1,18})", text)):
        raise ValueError("is not the `next_cursor` of a page")
    return int(match[1]), int(match[2])
