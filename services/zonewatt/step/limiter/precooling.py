"""How early rooms may begin to pre-cool or pre-heat.

A plan rests on a rough model of its room, and knows nothing of fans. Left alone it would pre-cool every night.
So it is followed only before a dear hour, or as far as there is a need: the longer comfort alone has lately pressed
on the cap that lies ahead, the earlier. Until the meter has seen a working day, the plans themselves say whether it
will press. Each earlier hour buys less comfort than the last, so what comfort is worth bounds the lead too.
"""

from collections import deque
from dataclasses import replace
from math import inf

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Tick
from zonewatt.site import Site
from zonewatt.step.limiter.targets import Targets, hours_until
from zonewatt.step.timetable import DAY_S

#: Comfort presses on the cap when it alone takes this much of what the cap leaves for the zones.
PRESSING = 0.85
#: The lead that a `comfort_kwh_per_m2` of 1 pays for: half of a working day. It grows as the root of that.
LEAD_H = 4.0
#: A rise of this much of the mean price outweighs what leaks away while it is stored.
DEARER = 0.5


class Precooling:
    def __init__(self, site: Site, price_level: float) -> None:
        self._step_s = site.step_s
        self._price_level = price_level
        self._longest_lead_h = LEAD_H * (site.comfort_kwh_per_m2 or inf) ** 0.5
        #: For each of the last 24 hours' steps in use: the lowest cap that comfort would not have pressed on.
        self._ample_caps_w: deque[float] = deque(maxlen=DAY_S // site.step_s)

    def note(self, comfort_w: float, other_w: float) -> None:
        """What comfort alone would have drawn in a step with people in, and what the other loads drew."""
        self._ample_caps_w.append(comfort_w / PRESSING + other_w)

    def pressed_share(self, tick: Tick, planned_w: Floats) -> float:
        """Of the time in use, under the lowest cap ahead. `planned_w` is the sum of the zones' plans."""
        has_seen_a_day = len(self._ample_caps_w) * self._step_s >= 2 * LEAD_H * 3600
        if not has_seen_a_day and (planned_w > PRESSING * tick.available_w).any():
            return 1.0
        return float(np.mean(np.array(self._ample_caps_w) > tick.cap_w.min())) if self._ample_caps_w else 0.0

    def allowed(self, targets: Targets, tick: Tick, pressed_share: float) -> Targets:
        """The targets, without the pre-cooling that is not needed yet, or any more."""
        price = tick.forecast.price
        dearer_in_h = float(hours_until(price - price[0] > DEARER * self._price_level, self._step_s))
        lower_cap_in_h = float(hours_until(tick.cap_w < tick.cap_w[0], self._step_s))
        # Pressing for half of the time calls for a whole day's lead.
        needed_lead_h = inf if dearer_in_h < inf else 2 * 24 * pressed_share
        is_due = targets.occupied_in_h < min(needed_lead_h, self._longest_lead_h)
        # A room that is soon empty has little left to pre-cool for, unless its lead spans the night.
        is_closing = targets.empty_in_h <= min(LEAD_H, dearer_in_h, lower_cap_in_h)
        is_closing &= self._longest_lead_h < 24 / 2
        return replace(targets, precool=np.where(is_due & ~is_closing, targets.precool, targets.comfort))
