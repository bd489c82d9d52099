"""The JSON that goes to the broker and the webhook. docs/alerts.md describes it."""

import msgspec
import numpy as np

from central.alerts.watch import NearStroke, SiteState
from common.timestamps import format_time

VERSION = 1
VALID_S = 180  # a state on MQTT that was not repeated within this time comes from a dead central

HEADLINES = {"near": "lightning near", "clear": "all clear", "unknown": "state unknown"}


def site_message(state: SiteState, now_ns: int) -> bytes:
    return msgspec.json.encode(
        {
            "version": VERSION,
            "id": state.id,
            "name": state.name,
            "state": state.state,
            "warning": state.warning,
            "text": f"{state.name}: {HEADLINES[state.state]}. {state.reason}",
            "time": format_time(now_ns),
            "radius_km": state.radius_km,
            "last_stroke": state.last_stroke and _near_stroke(state.last_stroke),
        }
    )


def _near_stroke(stroke: NearStroke) -> dict[str, object]:
    return {
        "time": format_time(stroke.time_ns),
        "latitude": round(stroke.latitude_deg, 5),
        "longitude": round(stroke.longitude_deg, 5),
        "distance_km": round(stroke.distance_km, 1),
    }


def stroke_messages(strokes: np.ndarray) -> list[bytes]:
    """One for each STORED row. NaN becomes null."""
    columns = {
        "version": [VERSION] * len(strokes),
        **{name: strokes[name].tolist() for name in ("id", "revision", "retracted", "flash")},
        "time_ns": [str(time_ns) for time_ns in strokes["time_ns"].tolist()],  # JavaScript rounds numbers
        "time": [format_time(time_ns) for time_ns in strokes["time_ns"].tolist()],
        "latitude": strokes["latitude_deg"].round(7).tolist(),
        "longitude": strokes["longitude_deg"].round(7).tolist(),
        **{
            name: strokes[name].round(1).tolist()
            for name in ("semi_major_m", "semi_minor_m", "ellipse_azimuth_deg", "peak_current_ka")
        },
        "polarity": [polarity or None for polarity in strokes["polarity"].tolist()],
        **{name: strokes[name].tolist() for name in ("stations", "ambiguous")},
    }
    rows = zip(*columns.values(), strict=True)
    return [msgspec.json.encode(dict(zip(columns, row, strict=True))) for row in rows]
