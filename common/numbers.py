"""Numbers as people write them. The text of each ValueError is written to follow the value."""

import math
import re
import unicodedata

_MISSING = {"", "-", "nan", "na", "n/a", "#n/a", "null", "none"}
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[ ',.])\d{3}(?:(?P=mark)\d{3})*(?:(?!(?P=mark))[.,]\d*)?")
AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}")  # 1,234 is about one, or about a thousand
_PART = r"\d+(?:\.\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[nsew+-]?) ?(?P<degrees>{_PART}) ?"
    rf"(?:[°o] ?(?:(?P<minutes>{_PART}) ?['′’] ?(?:(?P<seconds>{_PART}) ?(?:[\"”]|''|′′) ?)?)?)?"
    r"(?P<after>[nsew]?)"
)


def tidy(text: str) -> str:
    """Without padding, full-width forms or typographic minus signs."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    return text.strip()


def ungrouped(text: str) -> str:
    """A number without its thousands marks, where they can be nothing else."""
    grouped = _GROUPED.fullmatch(text)
    return text.replace(grouped["mark"], "") if grouped and not AMBIGUOUS.fullmatch(text) else text


def parse_number(text: str, decimal_mark: str = ".", unit: str = "") -> float:
    """A finite number, or NaN for a cell that says there is none.

    Either decimal mark is read. The file's usual one only settles values like 1,234.
    """
    text = tidy(text).lower()
    if text in _MISSING:
        return math.nan
    text = text.removesuffix(unit).rstrip()
    if (either := AMBIGUOUS.fullmatch(text)) and either["mark"] != decimal_mark:
        whole, fraction = text.split(either["mark"])
        raise ValueError(f"is ambiguous: write {whole}{fraction} or {whole}{decimal_mark}{fraction}")
    text = ungrouped(text).replace(",", ".")
    if not _PLAIN.fullmatch(text) or math.isinf(value := float(text)):
        raise ValueError("is not a number")
    return value


def parse_latitude(text: str) -> float:
    degrees = _parse_degrees(text, "n", "s")
    if abs(degrees) > 90:
        hint = "; are latitude and longitude swapped?" if abs(degrees) <= 180 else ""
        raise ValueError(f"is impossible: a latitude lies from -90 to 90 degrees{hint}")
    return degrees


def parse_longitude(text: str) -> float:
    degrees = _parse_degrees(text, "e", "w")
    if not -180 <= degrees <= 360:
        raise ValueError("is impossible: a longitude lies from -180 to 180 degrees, or from 0 to 360")
    return signed_longitude(degrees)


def signed_longitude(degrees: float) -> float:
    """From -180 to 180. The rounding makes 290.1 the very same number as -69.9."""
    return round(degrees - 360, 12) if degrees > 180 else degrees


def _parse_degrees(text: str, positive: str, negative: str) -> float:
    """Decimal degrees, or degrees, minutes and seconds, with a sign or a compass letter."""
    text = tidy(text).lower().replace(",", ".")
    if _PLAIN.fullmatch(text):
        return float(text)
    if angle := _ANGLE.fullmatch(text):
        side = angle["before"] + angle["after"]
        minutes, seconds = float(angle["minutes"] or 0), float(angle["seconds"] or 0)
        if side in ("", "+", "-", positive, negative) and max(minutes, seconds) < 60:
            size = float(angle["degrees"]) + minutes / 60 + seconds / 3600
            return -size if side in ("-", negative) else size
    raise ValueError(f"is not a number of degrees, like 43.2565 or 43°15'23\"{positive.upper()}")
