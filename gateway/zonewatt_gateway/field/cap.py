"""The cap that follows a point. A fall counts at once, and a rise only when it has lasted."""

from collections import deque
from collections.abc import Iterator
from math import inf, isnan

from zonewatt.site import Site
from zonewatt.site.points import CapSensor
from zonewatt.step.notices import Trouble

LASTED_S = 300.0
#: A point that has only ever shown this part of the limit, or less, for this long, is probably in kW.
TINY, TINY_S = 0.002, 1800.0


class CapPoint:
    def __init__(self, site: Site, point: CapSensor | None) -> None:
        self._point, self.now_w = point, inf
        usual_w = (
            sum(map(site.max_power_of, site.zones)) if site.highest_cap_w is None else site.highest_cap_w
        )
        self._tiny_w = TINY * ((point and point.site_limit_w) or usual_w)
        self._tiny_since_s, self._proved, self._doubted = inf, False, False
        #: The lowest caps since each of these times, oldest and lowest first.
        self._lows: deque[tuple[float, float]] = deque()

    @property
    def steady_w(self) -> float:
        """What outputs may rise to."""
        return min(self._lows[0][1], self.now_w) if self._lows else self.now_w

    def shift(self, seconds: float) -> None:
        """The clock has jumped forward by this much. Nothing has lasted any longer for that."""
        self._tiny_since_s += seconds
        self._lows = deque((since_s + seconds, low_w) for since_s, low_w in self._lows)

    def note(self, time_s: float, value_w: float) -> None:
        if (point := self._point) is None:
            return
        self._proved |= abs(value_w) > self._tiny_w
        if abs(value_w) > 0:
            self._tiny_since_s = min(self._tiny_since_s, time_s)
        self._doubted = not self._proved and time_s - self._tiny_since_s >= TINY_S
        self.now_w = max(value_w if point.site_limit_w is None else point.site_limit_w - value_w, 0.0)
        if isnan(value_w) or (self._doubted and point.safe_w < self.now_w):
            self.now_w = point.safe_w
            self._lows.clear()
            return
        while self._lows and self._lows[-1][1] >= self.now_w:
            self._lows.pop()
        self._lows.append((time_s, self.now_w))
        while not 0 <= time_s - self._lows[0][0] < LASTED_S:
            self._lows.popleft()

    def troubles(self) -> Iterator[Trouble]:
        if self._doubted:
            text = f"The point 'cap' has never shown over {self._tiny_w:,.0f} W; check its `unit`."
            yield Trouble("wrong_unit", None, f"{text} The cap is {self.now_w:,.0f} W meanwhile.", "cap")
