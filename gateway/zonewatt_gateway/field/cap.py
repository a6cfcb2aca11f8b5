"""The cap that follows a point. A fall counts at once, and a rise only when it has lasted.

While the point has no reading to believe, the cap is its `safe_w`.
"""

from collections import deque
from collections.abc import Iterator
from math import inf, isnan
from typing import NamedTuple

from zonewatt.site import Site
from zonewatt.site.points import CapSensor
from zonewatt.step.notices import Trouble

#: A rise must last this long, so that a load which cycles does not make the outputs hunt.
RISE_DELAY_S = 300.0
#: A point that has only ever shown this part of the limit, or less, for `TINY_FOR_S`, is probably in kW.
TINY_SHARE = 0.002
TINY_FOR_S = 1800.0


class _Low(NamedTuple):
    """A cap that was lower than every one since."""

    time_s: float
    cap_w: float


class CapPoint:
    def __init__(self, site: Site, point: CapSensor | None) -> None:
        self._point = point
        #: By the latest reading. Infinite on a site with no such point.
        self.now_w = inf
        self._tiny_w = TINY_SHARE * _usual_limit_w(site, point)
        #: When it first showed anything but 0, and whether it has ever shown more than a tiny power.
        self._nonzero_since_s = inf
        self._is_unit_proved = False
        self._is_unit_suspected = False
        #: Within the last `RISE_DELAY_S`. The first is the oldest, and so the lowest.
        self._lows: deque[_Low] = deque()

    @property
    def steady_w(self) -> float:
        """What outputs may rise to."""
        return min(self._lows[0].cap_w, self.now_w) if self._lows else self.now_w

    def shift(self, seconds: float) -> None:
        """The clock has jumped forward by this much. Nothing has lasted any longer for that."""
        self._nonzero_since_s += seconds
        self._lows = deque(_Low(low.time_s + seconds, low.cap_w) for low in self._lows)

    def note(self, time_s: float, value_w: float) -> None:
        """The point's value, or NaN. That is the cap itself, or with a `site_limit_w` the site's other loads."""
        point = self._point
        if point is None:
            return
        self._check_unit(time_s, value_w)
        cap_w = value_w if point.site_limit_w is None else point.site_limit_w - value_w
        self.now_w = max(cap_w, 0.0)
        if isnan(value_w) or (self._is_unit_suspected and point.safe_w < self.now_w):
            self.now_w = point.safe_w
            self._lows.clear()
        else:
            self._update_lows(time_s)

    def _check_unit(self, time_s: float, value_w: float) -> None:
        if abs(value_w) > self._tiny_w:
            self._is_unit_proved = True
        if abs(value_w) > 0:
            self._nonzero_since_s = min(self._nonzero_since_s, time_s)
        self._is_unit_suspected = not self._is_unit_proved and time_s - self._nonzero_since_s >= TINY_FOR_S

    def _update_lows(self, time_s: float) -> None:
        while self._lows and self._lows[-1].cap_w >= self.now_w:
            self._lows.pop()
        self._lows.append(_Low(time_s, self.now_w))
        while not 0 <= time_s - self._lows[0].time_s < RISE_DELAY_S:
            self._lows.popleft()

    def troubles(self) -> Iterator[Trouble]:
        if self._is_unit_suspected:
            text = (
                f"The point 'cap' has never shown over {self._tiny_w:,.0f} W; check its `unit`. "
                f"The cap is {self.now_w:,.0f} W meanwhile."
            )
            yield Trouble("wrong_unit", None, text, "cap")


def _usual_limit_w(site: Site, point: CapSensor | None) -> float:
    """The order of size that the point's values should have."""
    if point and point.site_limit_w:
        return point.site_limit_w
    if site.highest_cap_w is not None:
        return site.highest_cap_w
    return sum(site.max_power_of(zone) for zone in site.zones)
