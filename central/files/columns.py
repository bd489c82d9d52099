"""The headers that columns go by, other than their own names."""

STATION = {
    "station": ("station_name", "name", "station_id", "site", "site_name", "id", "станция", "название")
}
PLACE = {
    "latitude": ("lat", "latitude_deg", "lat_deg", "latitude_degrees", "latitude_n", "широта"),
    "longitude": (
        *("lon", "long", "lng", "longitude_deg", "lon_deg", "longitude_degrees", "longitude_e", "долгота"),
    ),
}
TIME = {
    "time_ns": ("timestamp_ns", "unix_ns"),
    "time": ("time_utc", "timestamp", "datetime", "utc", "time_s", "время"),
}
