"""Learning a calibration from a bounded sample of pulses."""

from central.core.learning.learner import learn

__all__ = ["learn"]
