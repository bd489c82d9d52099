"""One station's pulses, as they are spooled, sent and stored."""

import numpy as np

# Fixed little-endian layout, 16 bytes a pulse. NaN means that the station did not measure it.
PULSE = np.dtype(
    [
        ("time_ns", "<i8"),  # Unix time
        ("error_ns", "<f4"),  # the station's own one-sigma estimate for this pulse
        ("amplitude", "<f4"),  # signed peak, in the digitizer's units
    ]
)
