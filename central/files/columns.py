"""Columns that several kinds of file have, and the other headers that they go by."""

from common.tables import Row, Table
from common.timestamps import parse_time, parse_time_ns

STATION = {
    "station": ("station_name", "name", "station_id", "site", "site_name", "id", "станция", "название")
}
PLACE = {
    "latitude": ("lat", "latitude_deg", "lat_deg", "latitude_degrees", "широта"),
    "longitude": ("lon", "long", "lng", "longitude_deg", "lon_deg", "longitude_degrees", "долгота"),
}
TIME = {
    "time_ns": ("timestamp_ns", "unix_ns"),
    "time": ("time_utc", "timestamp", "datetime", "utc", "time_s", "время"),
}


def time_column(table: Table) -> str:
    return "time_ns" if "time_ns" in table.columns else "time"


def time_ns(table: Table, row: Row) -> int:
    """A spreadsheet rounds `time_ns` but leaves an ISO `time` alone, so that stands in where there is one."""
    if not row.cells.get("time") or row.cells.get("time_ns", "").isdigit():
        column = time_column(table)
    else:
        column = "time"
    return table.value(row, column, parse_time_ns if column == "time_ns" else parse_time)
