"""The options that `locate` and `calibrate` share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from central.commands.values import Between

if TYPE_CHECKING:
    from central.core.model import EarthName

FILE = click.Path(path_type=Path, allow_dash=True)


def network_options(command: Callable[..., None]) -> Any:
    for decorate in (
        click.argument("pulse_paths", metavar="PULSES...", nargs=-1, required=True, type=FILE),
        click.option(
            "--earth-radius-km",
            type=Between(6000, 7000),
            help="The sphere's radius; implies --earth sphere.  [default: 6371.302, as in the paper]",
        ),
        click.option(
            "--earth", type=click.Choice(["wgs84", "sphere"]), help="The Earth's shape.  [default: wgs84]"
        ),
        click.option(
            "--stations",
            "stations_path",
            required=True,
            type=FILE,
            help="CSV with station, latitude, longitude; optionally timing_error_ns, delay_ns, gain_ka.",
        ),
    ):
        command = decorate(command)
    return command


def chosen_earth(earth: "EarthName | None", radius_km: float | None, method: str = "refined") -> "EarthName":
    if earth == "wgs84" and radius_km is not None and method == "refined":
        raise click.UsageError("--earth-radius-km is for a sphere, not for --earth wgs84.")
    return earth or ("wgs84" if radius_km is None else "sphere")
