"""The one meter: its means over a beat and over a step, and whether to believe it.

A reading stands for the time since the one before it, since it shows what the last set points did. The
newest also stands for the time since, until it is stale.
"""

from dataclasses import dataclass
from math import inf, isnan, nan

from zonewatt.site import Site

#: Of all that the zones are rated at, or of the highest cap if that is more.
MOST, LEAST = 20.0, 0.002
#: How long thermostats may call while the meter shows nothing, or never moves.
DEAF_S = 1800.0
#: A coarse meter, or one on constant fans, is often still. One that moved in this many beats on end is not.
LIVELY_BEATS = 6


@dataclass
class Mean:
    since_s: float
    to_s: float
    joules: float = 0.0

    def add(self, time_s: float, power_w: float) -> None:
        self.joules += power_w * max(time_s - self.to_s, 0.0)
        self.to_s = max(time_s, self.to_s)

    def until(self, time_s: float, standing_w: float) -> float:
        span_s = max(time_s, self.to_s) - self.since_s
        return (self.joules + standing_w * max(time_s - self.to_s, 0.0)) / span_s if span_s else standing_w


class Metering:
    def __init__(self, site: Site) -> None:
        self._size_w = max(sum(map(site.max_power_of, site.zones)), *(each.cap_w for each in site.cap_w))
        self._least_w = LEAST * min(self._size_w, max(each.cap_w for each in site.cap_w))
        meter = site.gateway and site.gateway.meter
        self._stale_s = max(meter.stale_s if meter else inf, site.beat_s)
        self._step_s, self._power_w, self.read_at_s = site.step_s, nan, -inf
        self._step = self._beat = Mean(0.0, 0.0)
        self._refused = self._moved = False
        #: How many beats on end it moved in, and then for how long it has not while thermostats called.
        self._lively, self._still, self._deaf_s = 0, False, 0.0

    def note(self, time_s: float, power_w: float) -> None:
        """NaN, or a value that the building could not draw, is passed over."""
        self._refused = not power_w <= MOST * self._size_w
        if self._refused:
            return
        self._moved |= power_w != self._power_w and power_w > self._least_w
        self._power_w, self.read_at_s = max(power_w, 0.0), time_s
        for mean in (self._step, self._beat):
            mean.add(time_s, self._power_w)

    def begin_step(self, time_s: float) -> None:
        """If the clock has been set back, the last reading must still go stale."""
        self._step, self.read_at_s = Mean(time_s, time_s), min(self.read_at_s, time_s + self._step_s)

    def step_w(self, time_s: float) -> float:
        """The mean since the step began."""
        return nan if self.fault(time_s) else self._step.until(time_s, self._power_w)

    def end_beat(self, time_s: float, *, calling: bool) -> float:
        """The mean over it. `calling` is whether thermostats were calling for power."""
        beat, self._beat = self._beat, Mean(time_s, time_s)
        if not beat.since_s:
            beat = self._beat
        if self._moved:
            self._lively, self._still, self._deaf_s = 1 if self._still else self._lively + 1, False, 0.0
        elif self._deaf_s < DEAF_S:
            self._still |= self.read_at_s > beat.since_s
            self._deaf_s = self._deaf_s + time_s - beat.since_s if calling else 0.0
        self._moved = False
        return nan if self.fault(time_s) else beat.until(time_s, self._power_w)

    def fault(self, time_s: float) -> str | None:
        if isnan(self._power_w) or time_s - self.read_at_s > self._stale_s:
            return (
                "reads what this building could not draw; check its `unit`" if self._refused else "is silent"
            )
        if self._moved or self._deaf_s < DEAF_S:
            return None
        if self._power_w <= self._least_w:
            return "shows next to nothing, though thermostats are calling; check its `unit`"
        frozen = "has not moved for half an hour, though thermostats are calling"
        return frozen if self._lively >= LIVELY_BEATS else None
