"""`firmware-sim storm`."""

from contextlib import suppress

import click


@click.command("storm")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, help="For the map. By default, any free one."
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Another number gives other storms.")
def command(port: int, seed: int) -> None:
    """Run a thunderstorm through a whole network until Ctrl-C, and print the address of its live map.

    A central and eight stations run as real processes, on loopback. Nothing is kept afterwards.
    """
    from firmware_sim.launch import storm

    with suppress(KeyboardInterrupt):
        storm.run(port, seed)
