"""The budget: the mean power that the rest of the demand window can take.

It is the window's energy, less what is used, less a reserve for a rise that comes too late to be made up for.
What is not used early in a window can be used later in it. Without a meter to believe nothing is carried over,
and the budget is the cap itself.
"""

from dataclasses import dataclass, replace
from math import exp, inf, isnan, nan

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site import Site
from zonewatt.step.checkpoint import MeterMemory
from zonewatt.step.limiter.energy import EnergyCurve
from zonewatt.step.limiter.meter import MainMeter

#: The part of the cap that is left unused, for a meter or a clock that differs a little from the utility's.
MARGIN = 0.01
#: A cap that falls to less than this part of itself is acted on at once. A cap point's noise is not.
CAP_FALL = 0.95
#: A surprise on the meter is remembered for about this long, since kettles, fans and clouds come again.
SURPRISE_MEMORY_S = 3600.0


@dataclass(frozen=True)
class Budget:
    start_s: float
    left_s: float
    #: What has been imported, and what the cap allows over the whole window.
    used_j: float
    allowed_j: float
    #: The mean that the rest of this window may have, and the one that the next may.
    mean_w: float
    next_mean_w: float
    #: Whether power that is left unused now can be used later in the window.
    carries_over: bool
    #: How long it is until this window begins, if it is the next one.
    begins_in_s: float = 0.0

    def within_reach(self, delay_s: float, window_s: float) -> "Budget":
        """That of the next window, once a command comes too late for this one. A delay of under half a window
        leaves time enough to make up for it there."""
        if self.left_s > delay_s or delay_s < window_s / 2:
            return self
        return replace(self, left_s=window_s, mean_w=self.next_mean_w, begins_in_s=self.left_s)

    def sustained_w(self, seconds: Floats | float) -> Floats:
        """The mean that can be kept up for this long, which may be into the next window."""
        share = self.left_s / np.maximum(seconds, self.left_s)
        sustained_w: Floats = np.minimum(share * self.mean_w + (1 - share) * self.next_mean_w, self.mean_w)
        return sustained_w


class WindowAccount:
    """What the running window has used, and what its caps have allowed."""

    def __init__(self, site: Site, meter: MainMeter, delay_s: float) -> None:
        """`delay_s` is how long the equipment takes to act on a command."""
        self._site = site
        self._meter = meter
        self._delay_s = delay_s
        self._interval_s = site.control_interval_s
        #: Stands in for a meter that has never been read.
        self._expected = EnergyCurve(MeterMemory())
        self._noted_at_s = -inf
        self._cap_w = inf
        #: What the caps have allowed since the window began.
        self._allowed_j = 0.0
        #: The meter's power as it began.
        self._start_w = nan
        #: The largest recent rise of the meter that was not foreseen.
        self.surprise_w = 0.0

    def note_surprise(self, rise_w: float) -> None:
        """NaN is none."""
        self.surprise_w = float(np.fmax(self.surprise_w, rise_w))

    def note_expected(self, time_s: float, power_w: float) -> None:
        self._expected.forget(time_s - self._site.window_s, time_s)
        self._expected.note(time_s, power_w)

    def budget(self, time_s: float, cap_w: float) -> Budget:
        site = self._site
        start_s = site.start_of(time_s, site.window_s)
        left_s = start_s + site.window_s - time_s
        source = self._expected if isnan(self._meter.power_w) else self._meter
        used_j = source.imported_j(start_s, time_s)
        self.surprise_w *= exp(-abs(time_s - self._noted_at_s) / SURPRISE_MEMORY_S)
        self._allow(start_s, time_s, cap_w, used_j)
        allowed_j = self._allowed_j + cap_w * left_s
        is_believed = not self._meter.fault(time_s)
        mean_w = cap_w
        next_mean_w = cap_w
        if is_believed:
            margin_j = MARGIN * cap_w * site.window_s
            reaction_s = self._reaction_s(time_s)
            reserve_j = self.surprise_w * min(reaction_s, left_s) + self._unseen_j()
            mean_w = (allowed_j - used_j - margin_j - reserve_j) / left_s
            next_mean_w = cap_w - (margin_j + self.surprise_w * reaction_s) / site.window_s
        return Budget(
            start_s=start_s,
            left_s=left_s,
            used_j=used_j,
            allowed_j=allowed_j,
            mean_w=mean_w,
            next_mean_w=next_mean_w,
            carries_over=is_believed,
        )

    def _reaction_s(self, time_s: float) -> float:
        """From a rise of the load until the equipment makes up for it."""
        reading_age_s = time_s - self._meter.read_at_s
        return self._interval_s + self._delay_s + min(reading_age_s, self._interval_s)

    def _unseen_j(self) -> float:
        """Each rise in this window was read a little late, and each fall too, so only their sum is unseen."""
        net_rise_w = float(np.fmax(self._meter.power_w - self._start_w, 0.0))
        return net_rise_w * self._meter.lag_s

    def _allow(self, start_s: float, time_s: float, cap_w: float, used_j: float) -> None:
        """What was drawn under an earlier cap is judged against that one."""
        is_same_window = start_s <= self._noted_at_s <= time_s
        if is_same_window:
            since_s = self._noted_at_s
            self._allowed_j += self._cap_w * (time_s - since_s)
        else:
            since_s = start_s
            self._start_w = self._meter.power_w
            self._allowed_j = cap_w * (time_s - start_s)
        # A guess earns no credit, and no debt.
        if self._meter.gap_ended_s > since_s or self._meter.fault(time_s):
            self._allowed_j = used_j
        elif cap_w < self._cap_w < inf:  # what a higher cap left over must not be spent under a lower one
            self._allowed_j = min(self._allowed_j, max(used_j, cap_w * (time_s - start_s)))
        self._noted_at_s = time_s
        self._cap_w = cap_w
