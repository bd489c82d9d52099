"""The central node: pulses in, strokes out. The names here are Sferinet's whole Python API."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from central.api import NoStroke, Solutions, Stroke, solve, solve_batch

__all__ = ["NoStroke", "Solutions", "Stroke", "solve", "solve_batch"]


def __getattr__(name: str) -> Any:
    # Loaded on first use: numba takes longer to import than `--help` may take to print.
    if name in __all__:
        from central import api

        return getattr(api, name)
    raise AttributeError(f"module 'central' has no attribute {name!r}")
