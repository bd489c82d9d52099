"""Normal equations for station delays."""

import numpy as np

from central.core.kernels.compiler import entry


@entry
def subtract_absorbed(
    normal: np.ndarray, offsets: np.ndarray, station: np.ndarray, basis: np.ndarray
) -> None:
    """Take out of a station-by-station matrix what each stroke's own place and time can absorb."""
    for stroke in range(len(offsets) - 1):
        for i in range(offsets[stroke], offsets[stroke + 1]):
            for j in range(offsets[stroke], offsets[stroke + 1]):
                shared = basis[i, 0] * basis[j, 0] + basis[i, 1] * basis[j, 1] + basis[i, 2] * basis[j, 2]
                normal[station[i], station[j]] -= shared
