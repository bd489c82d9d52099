"""Finds a pulse's arrival between samples, at a point of its shape that amplitude does not move.

With samples from before the trigger, that is where the front passes half of its peak. Without them the
front is lost, so it is the peak itself.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from station_node.events import PICKED, TICK_BITS, Floats, Layout, Records, Trigger

FRACTION = 0.5
LOBE_SHARE = 0.3  # the first lobe this strong, against the strongest, is the ground wave; a sky wave follows
MIN_SAMPLES = 4
MIN_BEFORE = 2
QUIET_SAMPLES = 8  # with twice as many before the trigger, the first half give the noise and the baseline
SHAPE_ERROR = 0.05  # of a sample period: what interpolation misses
NO_FRONT_ERROR_NS = 3000.0  # a threshold's spread, for a pulse whose front is not in its samples

Indices = NDArray[np.intp]


def pick(triggers: list[Trigger]) -> Records:
    picked = np.zeros(len(triggers), PICKED)
    picked["ticks"] = [trigger.ticks % (1 << TICK_BITS) for trigger in triggers]
    picked["amplitude"] = [trigger.peak for trigger in triggers]
    alike = defaultdict(list)
    for row, trigger in enumerate(triggers):
        if trigger.layout:
            alike[trigger.layout, len(trigger.samples)].append(row)
    for (layout, _), rows in alike.items():
        counts = np.frombuffer(b"".join(triggers[row].samples for row in rows), layout.sample_type)
        counts = counts.reshape(len(rows), -1, layout.channels)
        if counts.shape[1] >= max(MIN_SAMPLES, layout.before + 1):
            pick_ns, error_ns, amplitude = _measure(counts, layout)
            picked["pick_ns"][rows], picked["pick_error_ns"][rows] = pick_ns, error_ns
            picked["amplitude"][rows] = np.where(amplitude == 0, picked["amplitude"][rows], amplitude)
    return picked


def _measure(counts: NDArray[np.integer], layout: Layout) -> tuple[Floats, Floats, Floats]:
    """Each waveform's arrival after its trigger, the error of that, and its signed peak."""
    full = np.iinfo(counts.dtype)
    rows, places = np.arange(len(counts)), np.arange(counts.shape[1])
    channels = counts.astype(float) - (full.min + full.max + 1) // 2
    quiet = layout.before // 2
    if quiet >= QUIET_SAMPLES:
        channels -= channels[:, :quiet].mean(axis=1, keepdims=True)
    strongest = np.abs(channels).max(axis=1).argmax(axis=1)
    wave = channels[rows, :, strongest]
    noise = np.hypot(wave[:, :quiet].std(axis=1, ddof=1), 0.3) if quiet >= QUIET_SAMPLES else 1.0

    size = np.abs(wave) * (places >= layout.before)
    start = (size >= LOBE_SHARE * size.max(axis=1, keepdims=True))[:, layout.before :].argmax(axis=1)
    start += layout.before
    polarity = np.sign(wave[rows, start])
    wave *= polarity[:, None]
    begun = places >= start[:, None]
    lobe = begun & ~np.logical_or.accumulate(begun & (wave <= 0), axis=1)
    top = np.where(lobe, wave, -np.inf).argmax(axis=1)

    place, height, error = _peak(wave, top, noise)
    amplitude = polarity * np.hypot(height, _others(channels[rows, top], wave[rows, top]))
    found = polarity != 0
    if layout.before >= MIN_BEFORE:
        place, error, fronted = _front(wave, top, height, noise)
        found &= fronted
    error_ns = np.hypot(error, SHAPE_ERROR) * layout.period_ns
    clipped = np.isin(counts[rows, top, strongest], (full.min, full.max))
    error_ns = np.where(clipped, np.hypot(error_ns, NO_FRONT_ERROR_NS / 2), error_ns)
    pick_ns = (place - layout.before) * layout.period_ns
    return np.where(found, pick_ns, 0), np.where(found, error_ns, NO_FRONT_ERROR_NS), amplitude


def _others(levels: Floats, strongest: Floats) -> Floats:
    """What the other channel adds: crossed loops share one field between them."""
    return np.sqrt(np.maximum((levels**2).sum(axis=1) - strongest**2, 0))


def _peak(wave: Floats, top: Indices, noise: Floats | float) -> tuple[Floats, Floats, Floats]:
    """Place, height and error in samples of the parabola through the top sample and its neighbours."""
    rows, middle = np.arange(len(wave)), top.clip(1, wave.shape[1] - 2)
    left, centre, right = wave[rows, middle - 1], wave[rows, middle], wave[rows, middle + 1]
    bend = 2 * centre - left - right
    fits = (middle == top) & (bend > 0)
    bend = np.where(fits, bend, 1)
    shift = np.where(fits, (right - left) / (2 * bend), 0).clip(-0.5, 0.5)
    error = np.where(fits, np.hypot(noise / bend, 0.15).clip(max=1), 1)
    return top + shift, wave[rows, top] + shift * (right - left) / 4, error


def _front(
    wave: Floats, top: Indices, height: Floats, noise: Floats | float
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Place and error in samples of the last rise through FRACTION of the peak, and whether there is one."""
    rows, places = np.arange(len(wave)), np.arange(wave.shape[1])
    level = FRACTION * height
    below = (wave < level[:, None]) & (places < top[:, None])
    last = (below * places).max(axis=1)
    rise = np.maximum(wave[rows, last + 1] - wave[rows, last], 1e-9)
    place = last + (level - wave[rows, last]) / rise
    slope = height / (2 * np.maximum(top - place, 0.5))  # from here to the peak: noise cannot steepen this
    return place, 1.2 * noise / np.sqrt(np.maximum(rise * slope, 1e-9)), below[rows, last]
