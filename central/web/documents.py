"""The JSON that the API gives. Nanosecond times are strings, because JavaScript would round the numbers."""

import time
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np
from starlette.responses import JSONResponse

from central.diagnosis import StationHealth
from central.health import Health
from central.store.rows import Arrival
from common.timestamps import format_time

Document = dict[str, Any]

_DECIMALS = {
    **dict.fromkeys(("semi_major_m", "semi_minor_m", "ellipse_azimuth_deg", "chi_square"), 2),
    **dict.fromkeys(("rms_ns", "gap_deg", "peak_current_ka"), 1),
}
_AS_STORED = ("stations", "flash", "multiplicity", "ambiguous")


class Json(JSONResponse):
    def render(self, content: Any) -> bytes:
        return msgspec.json.encode(content)  # NaN becomes null


def stroke_documents(strokes: np.ndarray) -> list[Document]:
    """With the names that the exports use."""
    times_ns = strokes["time_ns"].tolist()
    columns = {
        "id": strokes["id"].tolist(),
        "revision": strokes["revision"].tolist(),
        "time_ns": map(str, times_ns),
        "time": map(format_time, times_ns),
        "latitude": strokes["latitude_deg"].round(7).tolist(),
        "longitude": strokes["longitude_deg"].round(7).tolist(),
        **{name: strokes[name].round(decimals).tolist() for name, decimals in _DECIMALS.items()},
        **{name: strokes[name].tolist() for name in _AS_STORED},
        "polarity": [polarity or None for polarity in strokes["polarity"].tolist()],
        "strength": [float(f"{strength:.5g}") for strength in strokes["strength"].tolist()],
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def arrival_documents(arrivals: Sequence[Arrival]) -> list[Document]:
    """In order of name: the order of arrival would tell which station is nearer."""
    return [
        {"station": station, "time_ns": str(time_ns), "residual_ns": round(residual_ns, 1)}
        for station, time_ns, residual_ns in sorted(arrivals)
    ]


def station_document(station: StationHealth, discreet: bool) -> Document:
    recent = station.recent
    return {
        "name": station.name,
        "latitude": station.position.latitude_deg,
        "longitude": station.position.longitude_deg,
        "state": station.state,
        "working": station.working,
        "diagnosis": station.diagnosis(discreet),
        "last_heard_s": _rounded(station.last_heard_s, 1),
        "gps": station.gps,
        "satellites": station.report.satellites if station.gps and station.report else None,
        "pulses_per_s": _rounded(recent.pulses_per_s, 2),
        "joined_share": _rounded(recent.joined_share, 4),
        "residual_bias_ns": _rounded(recent.residual_bias_ns, 1),
        "residual_scatter_ns": _rounded(recent.residual_scatter_ns, 1),
        "backlog_pulses": station.backlog_pulses,
    }


def health_document(health: Health) -> Document:
    return {"time_ns": str(time.time_ns()), "can_locate": health.can_locate, "reason": health.reason}


def _rounded(value: float | None, decimals: int) -> float | None:
    return None if value is None else round(value, decimals)
