"""One unbroken count of PPS edges: it times the triggers between them, and keeps them until labelled."""

import math
from collections import deque

import numpy as np

from station_node.clock.edges import Heard, between_ns, since_ns, wrap_s
from station_node.clock.estimator import Bridge, Estimator
from station_node.clock.labels import Labels
from station_node.events import STAMPED, Break, Edge, Epoch, Floats, NoFix, Records, Tally

SECOND_NS = 10**9
GATE_SIGMAS = 6
GATE_FLOOR_NS = 100  # besides two ticks: lets the estimate follow a PPS that has become noisier
ROUGH_ERROR_S = 1.25  # of the coarse clock
LATE_BRIDGES = 4  # kept for trigger lines that come after later PPS lines
MAX_ERROR_NS = 1000  # 300 m; a pulse less sure than this, ticks aside, is withheld
MAX_UNLABELLED_S = 60
MAX_UNLABELLED = 300_000  # pulses
HOST_DRIFT = 1e-3  # the host's clock against GPS, at worst
PORT_SKEW_S = 0.05  # a PPS line can trail a sentence on the other port by this much

Log = list[Heard]


class Track:
    def __init__(self, first: Heard[Edge], second: Edge, holdover_s: int, tally: Tally) -> None:
        self.latest = first
        self.number = 0  # of the latest edge: seconds since the first
        self.error_ns = math.nan
        self.labels = Labels(holdover_s, tally)
        self._holdover_s = holdover_s
        self._tally = tally
        self._tick_ns = SECOND_NS / second.nominal_hz
        self.estimator = Estimator(self._tick_ns, between_ns(first.event, second) - SECOND_NS)
        self._bridges: deque[tuple[int, float, Bridge]] = deque(maxlen=LATE_BRIDGES)  # edge, length in ns
        self._first_edge_rough_s = first.rough_s
        self._early: Log = []
        self._unlabelled = np.empty(0, STAMPED)  # times since the first edge

    def fit(self, edge: Heard[Edge]) -> tuple[int, float] | None:
        """The whole seconds and the counter time since the latest edge, unless this one is wild."""
        latest = self.latest.event
        length_ns = between_ns(latest, edge.event)
        if math.isnan(length_ns):
            return None
        hidden_s = edge.rough_s - self.latest.rough_s - length_ns / 1e9
        wraps = round(hidden_s / wrap_s(latest))
        lengths_ns = [length_ns]
        if wraps > 0 and abs(hidden_s - wraps * wrap_s(latest)) < ROUGH_ERROR_S:
            lengths_ns.append(between_ns(latest, edge.event, wraps))
        for length_ns in lengths_ns:
            seconds = round(length_ns / (SECOND_NS + self.estimator.rate_ppb))
            if 1 <= seconds <= self._holdover_s + 1:
                miss_ns, sigma_ns = self.estimator.surprise(seconds, length_ns - seconds * SECOND_NS)
                if abs(miss_ns) < GATE_SIGMAS * sigma_ns + GATE_FLOOR_NS + 2 * self._tick_ns:
                    return seconds, length_ns
        return None

    def close(self, log: Log, edge: Heard[Edge], seconds: int, length_ns: float) -> None:
        """Take in a good edge, and all that was heard since the one before."""
        bridge = self.estimator.update(seconds, length_ns - seconds * SECOND_NS)
        self._bridges.append((self.number, length_ns, bridge))
        self.error_ns = math.sqrt(bridge.end.lead_variance + self._tick_ns**2 / 6)
        self._tally.missing_edges += seconds - 1
        # The promptest PPS line shows where the edges lie on the host's clock.
        self._first_edge_rough_s = min(
            self._first_edge_rough_s + HOST_DRIFT * seconds, edge.rough_s - self.number - seconds
        )
        for event, rough_s in log:
            if isinstance(event, Epoch):
                self._vote(event, rough_s, seconds == 1)
        batches = self._early + [heard for heard in log if isinstance(heard.event, np.ndarray)]
        self._early = []
        if batches:
            self._interpolate(batches, edge, seconds, length_ns)
        self.latest, self.number = edge, self.number + seconds

    def coast(self, log: Log, reach_s: float) -> None:
        """No closing edge will come: extrapolate to the triggers that surely belong to this count."""
        events = [heard.event for heard in log]
        stray = next((event for event in events if isinstance(event, Edge)), None)
        sure = next(
            (place for place, event in enumerate(events) if isinstance(event, Edge | Break)), len(log)
        )
        if any(isinstance(event, NoFix) for event in events):
            sure = 0
        for place, heard in enumerate(heard for heard in log[:sure] if isinstance(heard.event, Epoch)):
            self._vote(*heard, place == 0)
        self.labels.decide(haste=2)
        self._tally.withheld += sum(len(event) for event in events[sure:] if isinstance(event, np.ndarray))
        for triggers, rough_s in self._early + log[:sure]:
            if isinstance(triggers, np.ndarray):
                self._extrapolate(triggers, rough_s - self.latest.rough_s, reach_s, stray)

    def release(self, last: bool = False) -> Records:
        """The pulses whose second is now safely named. With `last`, the rest are given up."""
        waiting, labels = self._unlabelled, self.labels
        numbers = waiting["trigger_ns"] // SECOND_NS
        ready, keep = waiting[:0], numbers >= self.number - MAX_UNLABELLED_S
        if labels.offset_s is not None:
            due = numbers + labels.offset_s < labels.end_s
            ready, keep = waiting[due & (numbers + labels.offset_s >= labels.first_s)], keep & ~due
            for column in ("time_ns", "trigger_ns"):
                ready[column] += labels.offset_s * SECOND_NS
        self._unlabelled = waiting[:0] if last else waiting[keep][-MAX_UNLABELLED:]
        self._tally.withheld += len(waiting) - len(ready) - len(self._unlabelled)
        return ready

    def _vote(self, epoch: Epoch, rough_s: float, follows_latest: bool) -> None:
        number = self.number if follows_latest else None
        if epoch.apart:
            number = math.floor(rough_s - self._first_edge_rough_s + PORT_SKEW_S)
        self.labels.hear(epoch.unix_s, number)

    def _interpolate(self, batches: Log, edge: Heard[Edge], seconds: int, length_ns: float) -> None:
        latest = self.latest.event
        triggers = np.concatenate([batch.event for batch in batches])
        if seconds + 0.5 <= wrap_s(latest):
            counter_ns = since_ns(latest, triggers, seconds / 2)
        else:  # the counter has come round in the gap, and only the coarse clock knows how often
            counter_ns = np.concatenate(
                [self._near(batch.event, batch.rough_s - self.latest.rough_s) for batch in batches]
            )
            if (
                wrap_s(latest) < 4 * ROUGH_ERROR_S
                or abs(edge.rough_s - self.latest.rough_s - seconds) > ROUGH_ERROR_S
            ):
                counter_ns[:] = np.nan
        early = (counter_ns >= length_ns) & (counter_ns < length_ns + SECOND_NS)
        if early.any():
            self._early = [Heard(triggers[early], edge.rough_s)]
        self._tally.withheld += (
            len(triggers) - int(early.sum()) - self._bridge(triggers, counter_ns - length_ns)
        )

    def _extrapolate(self, triggers: Records, rough_s: float, reach_s: float, stray: Edge | None) -> None:
        counter_ns = self._near(triggers, rough_s)
        if stray:  # what falls in the second before it may be of its count
            counter_ns[np.abs(since_ns(stray, triggers, -0.5) + SECOND_NS / 2) < SECOND_NS / 2] = np.nan
        elapsed_s = counter_ns / (SECOND_NS + self.estimator.rate_ppb)
        ahead = (elapsed_s >= 0) & (elapsed_s <= reach_s)
        timed = self._keep(
            triggers[ahead], self.number, counter_ns[ahead], *self.estimator.ahead(elapsed_s[ahead])
        )
        self._tally.withheld += len(triggers) - timed - self._bridge(triggers, counter_ns)

    def _near(self, triggers: Records, rough_s: float) -> Floats:
        """Counter time since the latest edge; NaN where the coarse clock does not bear it out."""
        counter_ns = since_ns(self.latest.event, triggers, rough_s)
        borne_out = np.abs(counter_ns / 1e9 - rough_s) < ROUGH_ERROR_S
        return np.where(borne_out & (wrap_s(self.latest.event) > 2 * ROUGH_ERROR_S), counter_ns, np.nan)

    def _bridge(self, triggers: Records, counter_ns: Floats) -> int:
        """Times the triggers that lie under a bridge, counted from the last one's end. Returns how many."""
        timed = 0
        for number, length_ns, bridge in reversed(self._bridges):
            counter_ns = counter_ns + length_ns
            under = (counter_ns >= 0) & (counter_ns < length_ns)
            if under.any():
                from_ns = counter_ns[under]
                elapsed_s = (from_ns - bridge.start.lead_ns) / (length_ns / bridge.seconds)
                timed += self._keep(triggers[under], number, from_ns, *bridge.at(elapsed_s))
        return timed

    def _keep(
        self, triggers: Records, number: int, counter_ns: Floats, lead_ns: Floats, variance: Floats
    ) -> int:
        stamped = np.empty(len(triggers), STAMPED)
        elapsed_ns = counter_ns - lead_ns
        stamped["trigger_ns"] = number * SECOND_NS + elapsed_ns.round().astype(np.int64)
        stamped["time_ns"] = number * SECOND_NS + (elapsed_ns + triggers["pick_ns"]).round().astype(np.int64)
        # One rounding to a tick is the trigger's. Averaging cannot be relied on to remove the edges' own.
        stamped["error_ns"] = np.sqrt(variance + self._tick_ns**2 / 6 + triggers["pick_error_ns"] ** 2)
        stamped["amplitude"] = triggers["amplitude"]
        stamped = stamped[variance <= MAX_ERROR_NS**2 + self._tick_ns**2]
        self._unlabelled = np.concatenate([self._unlabelled, stamped])
        return len(stamped)
