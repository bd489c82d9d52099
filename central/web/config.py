"""The `[web]` section of the central's config."""

from typing import Annotated

import msgspec


class WebConfig(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    enabled: bool = True
    host: str = "127.0.0.1"
    port: Annotated[int, msgspec.Meta(ge=0, le=65535)] = 8080  # 0 takes any free port
    title: str = "Sferinet"
    blur_km: Annotated[float, msgspec.Meta(ge=0, le=500)] = 0.0
    tile_url: str = ""
    tile_attribution: str = ""
