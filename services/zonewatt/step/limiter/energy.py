"""The energy that has passed a meter, as a curve over time, from readings of power or of a register.

A reading of power stands until the next, since many meters report only on change. But a meter that reports
at regular times, and minutes apart, tells of the time since its last reading. So does a register's rise.
Only import is billed, so export is kept apart and never taken off it.
"""

from bisect import bisect_right
from collections import deque
from math import inf, isnan, nan
from operator import attrgetter

from zonewatt.step.checkpoint import EnergyPoint, MeterMemory

#: A power that is read at least this often is the power now, and no mean of the time before.
PROMPT_S = 90.0
#: The times between the readings of a regular meter differ by less than this part of them.
JITTER = 0.1


class EnergyCurve:
    def __init__(self, kept: MeterMemory) -> None:
        self._points = list(kept.points)
        #: What is taken to flow since the last point.
        self.power_w = nan if kept.power_w is None else kept.power_w
        self.read_at_s = -inf if kept.read_at_s is None else kept.read_at_s
        #: The times between its last few readings.
        self._gaps_s: deque[float] = deque(maxlen=3)

    def kept(self, *times_s: float) -> MeterMemory:
        """Enough to give the energy since each of these times."""
        if isnan(self.power_w):
            return MeterMemory()
        last = self._points[-1]
        points = [self.at(time_s) for time_s in sorted(times_s) if time_s < last.time_s]
        return MeterMemory(points=[*points, last], power_w=self.power_w, read_at_s=self.read_at_s)

    def note(self, time_s: float, power_w: float) -> bool:
        """Returns whether the reading differs from the last."""
        has_moved = power_w != self.power_w
        if self._points:
            self._gaps_s.append(time_s - self.read_at_s)
            if self._is_slow_and_regular():
                self.power_w = power_w
            self._points.append(self.at(max(time_s, self._points[-1].time_s)))
        else:
            self._points.append(EnergyPoint(time_s=time_s))
        self.power_w = power_w
        self.read_at_s = time_s
        return has_moved

    @property
    def lag_s(self) -> float:
        """How late a change of power may show in the curve."""
        if self._is_slow_and_regular():
            return 0.0
        return min(min(self._gaps_s, default=0.0), PROMPT_S)

    def _is_slow_and_regular(self) -> bool:
        gaps_s = self._gaps_s
        is_regular = len(gaps_s) == gaps_s.maxlen and max(gaps_s) - min(gaps_s) <= JITTER * min(gaps_s)
        return is_regular and min(gaps_s) > PROMPT_S

    def at(self, time_s: float) -> EnergyPoint:
        """Before its first point and after its last, the curve goes on as it began or ended."""
        after = max(bisect_right(self._points, time_s, key=attrgetter("time_s")), 1)
        point = self._points[after - 1]
        import_w = max(self.power_w, 0.0)
        export_w = max(-self.power_w, 0.0)
        span_s = self._points[after].time_s - point.time_s if after < len(self._points) else 0.0
        if span_s:
            import_w = (self._points[after].imported_j - point.imported_j) / span_s
            export_w = (self._points[after].exported_j - point.exported_j) / span_s
        seconds = time_s - point.time_s
        return EnergyPoint(
            time_s=time_s,
            imported_j=point.imported_j + import_w * seconds,
            exported_j=point.exported_j + export_w * seconds,
        )

    def imported_j(self, from_s: float, to_s: float) -> float:
        return 0.0 if isnan(self.power_w) else self.at(to_s).imported_j - self.at(from_s).imported_j

    def exported_j(self, from_s: float, to_s: float) -> float:
        return 0.0 if isnan(self.power_w) else self.at(to_s).exported_j - self.at(from_s).exported_j

    def forget(self, before_s: float, now_s: float) -> None:
        """If the clock has been set back, the curve starts anew, and its last reading can still go stale."""
        if self.read_at_s > now_s + PROMPT_S:
            self._points = [EnergyPoint(time_s=now_s)]
            self.read_at_s = now_s
        past = bisect_right(self._points, before_s, key=attrgetter("time_s"))
        del self._points[: max(past - 1, 0)]


class Register(EnergyCurve):
    """Its readings are in joules. One that repeats says only that less than a count has passed."""

    def __init__(self, kept: MeterMemory, window_s: float, interval_s: float, most_w: float) -> None:
        """Its power is the mean over at least `interval_s`, since single counts are coarse."""
        super().__init__(kept)
        self._interval_s = interval_s
        self._window_s = window_s
        self._most_w = most_w
        self._register_j = nan if kept.register_j is None else kept.register_j
        #: The smallest rise that it has shown, and the shortest time between two.
        self._count_j = inf
        self._quickest_s = inf

    @property
    def is_too_rare(self) -> bool:
        """The limiter needs at least two readings in a window, to act on the first."""
        return self._window_s / 2 < self._quickest_s < inf

    def kept(self, *times_s: float) -> MeterMemory:
        memory = super().kept(*times_s)
        memory.register_j = self._register_j if memory.points else None
        return memory

    def note(self, time_s: float, register_j: float) -> bool:
        if isnan(self._register_j):
            self._points = [EnergyPoint(time_s=time_s)]
            self._register_j = register_j
            self.read_at_s = time_s
            return False
        seconds = time_s - self._points[-1].time_s
        rise_j = register_j - self._register_j
        if seconds <= 0:
            return False
        if rise_j == 0:
            self.note_repeat(time_s)
        elif 0 < rise_j <= self._most_w * max(seconds, self._window_s):
            self._note_rise(time_s, seconds, rise_j)
        elif isnan(self.power_w):
            self._points = [EnergyPoint(time_s=time_s)]
        else:  # it was reset or has rolled over, so the last power stands for the gap
            self._points.append(self.at(time_s))
        self._register_j = register_j
        self.read_at_s = time_s
        return rise_j != 0

    def _note_rise(self, time_s: float, seconds: float, rise_j: float) -> None:
        self._points.append(EnergyPoint(time_s=time_s, imported_j=self._points[-1].imported_j + rise_j))
        self._count_j = min(self._count_j, rise_j)
        self._quickest_s = min(self._quickest_s, seconds)
        # The curve gives no energy until it has a power, so this one stands in while the mean is worked out.
        self.power_w = rise_j / seconds
        span_s = min(max(seconds, self._interval_s), time_s - self._points[0].time_s)
        self.power_w = self.imported_j(time_s - span_s, time_s) / span_s

    def note_repeat(self, time_s: float) -> None:
        """It has not moved, so the power is at most a count over the time since it did."""
        if self._count_j == inf or self.is_too_rare:
            return
        seconds = time_s - self._points[-1].time_s
        if seconds > 0:
            self.power_w = min(self.power_w, self._count_j / seconds)
