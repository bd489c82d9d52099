"""Located strokes' residuals, with the geometry needed to learn from them."""

from typing import NamedTuple

import numpy as np

from central.core.geodesy import points_at
from central.core.kernels.records import Model
from central.core.locator import Found
from central.core.model import Floats, Ints

NEIGHBOURHOOD_M = 200e3


class Residuals(NamedTuple):
    """An entry for each arrival, stroke after stroke."""

    offsets: Ints  # where each stroke's arrivals begin, and the last one's end
    stroke: Ints
    station: Ints
    path: Ints  # shared by arrivals at one station from one neighbourhood
    range_m: Floats
    residual_m: Floats
    stated_m2: Floats  # the variance that the pulse came with
    weight: Floats  # as in the fit
    trust: Floats  # how much of an independent observation it is
    basis: Floats  # three columns; its outer product is the weight that the stroke's fit absorbs

    @property
    def freedom(self) -> Floats:
        """The share of each arrival's error that is left in its residual."""
        return np.maximum(1 - np.einsum("ij,ij->i", self.basis, self.basis) / self.weight, 0)


def residuals_of(found: Found, model: Model) -> Residuals:
    stroke = found.stroke_of_pulse()
    offsets = np.concatenate([[0], np.cumsum(found.strokes["stations"], dtype=np.int64)])
    range_m, east, north, residual_m, precision = (
        found.fitted[name].astype(float) for name in ("range_m", "east", "north", "residual_m", "precision")
    )
    weight = precision * (1 + model.tail) / (1 + model.tail * residual_m**2 * precision)
    basis: list[Floats] = []
    for column in (np.ones(len(stroke)), east, north):  # Gram-Schmidt within each stroke
        for earlier in basis:
            column = column - earlier * np.bincount(stroke, weight * earlier * column)[stroke]
        basis.append(column / np.sqrt(np.bincount(stroke, weight * column**2) + 1e-30)[stroke])
    stated_m2 = (np.nan_to_num(found.pulses["error_ns"].astype(float)) * model.m_per_ns) ** 2
    station = found.pulses["station"].astype(np.int64)
    weighted_basis = np.column_stack(basis) * weight[:, None]
    points = points_at(model.earth, found.strokes["latitude_deg"], found.strokes["longitude_deg"])
    cell = np.floor(points / NEIGHBOURHOOD_M).astype(np.int64) @ [1 << 40, 1 << 30, 1 << 20]
    path = np.unique(cell[stroke] + station, return_inverse=True)[1]
    return Residuals(
        offsets,
        stroke,
        station,
        path,
        range_m,
        residual_m,
        stated_m2,
        weight,
        np.ones(len(weight)),
        weighted_basis,
    )
