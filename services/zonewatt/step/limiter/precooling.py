"""When rooms may pre-cool or pre-heat.

A plan rests on a model of its room, and a wrong one would pre-cool every night. So it is followed only where there
is a reason: comfort alone has lately pressed on the cap that lies ahead, a dear hour is coming, or rooms that have
learned their models weigh a peak target. The reason also says how long before people come an empty room may begin.
The zones are told that lead, so that they plan only what will be followed.
"""

from collections import deque
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Tick
from zonewatt.site import Site
from zonewatt.step.limiter.targets import Targets, hours_until
from zonewatt.step.timetable import DAY_S

#: Comfort presses on the cap when it alone takes this much of what the cap leaves for the zones.
PRESSING = 0.85
#: Half of a working day, by when most of a room's pre-cooling has worn off. It is the lead that a `comfort_kwh_per_m2`
#: of 1 pays for, which grows as the root of that; and the lead for a building that is short of power for a quarter
#: of its time in use.
LEAD_H = 4.0
#: Against a peak target it is the plans that weigh the cost, and they may use the whole night.
NIGHT_H = DAY_S / 2 / 3600
#: A rise of this much of the mean price outweighs what a pre-cooled room loses meanwhile.
DEARER = 0.5
#: The time in use that stands for a working day.
WORKING_DAY_H = 2 * LEAD_H


class Pressure(NamedTuple):
    """Of comfort on the lowest cap ahead."""

    is_pressed: bool
    #: Of the time in use, that in which comfort wanted more than the cap.
    short_share: float


class Precooling:
    def __init__(self, site: Site, price_level: float) -> None:
        self._step_s = site.step_s
        self._price_level = price_level
        self._longest_lead_h = LEAD_H * (site.comfort_kwh_per_m2 or inf) ** 0.5
        #: For the last 24 hours' worth of steps in use.
        self._comfort_w: deque[float] = deque(maxlen=DAY_S // site.step_s)
        self._other_w: deque[float] = deque(maxlen=DAY_S // site.step_s)
        #: How long before people come an empty room could begin, in the last step.
        self.lead_h = inf

    def note(self, comfort_w: float, other_w: float) -> None:
        """What comfort alone would have drawn in a step with people in, and what the other loads drew."""
        self._comfort_w.append(comfort_w)
        self._other_w.append(other_w)

    def pressure(self, tick: Tick, planned_w: Floats, *, is_learned: bool = False) -> Pressure:
        """The sum of the plans has a say too: until the meter has seen a working day, and once they are learned."""
        has_seen_a_day = len(self._comfort_w) * self._step_s >= WORKING_DAY_H * 3600
        other_w = 0.0 if tick.other_w is None else tick.other_w
        plans_press = (planned_w > PRESSING * np.maximum(tick.limit_w - other_w, 0.0)).any()
        if plans_press and (is_learned or not has_seen_a_day):
            return Pressure(is_pressed=True, short_share=1.0)
        comfort_w = np.array(self._comfort_w)
        available_w = tick.limit_w.min() - np.array(self._other_w)
        return Pressure(
            is_pressed=bool((comfort_w > PRESSING * available_w).any()),
            short_share=float((comfort_w > available_w).sum()) / max(len(comfort_w), 1),
        )

    def allowed(
        self, targets: Targets, tick: Tick, pressure: Pressure, *, is_learned: bool = False
    ) -> Targets:
        """The targets, without the pre-cooling that is not needed yet, or any more."""
        price = tick.forecast.price
        dearer_in_h = float(hours_until(price - price[0] > DEARER * self._price_level, self._step_s))
        lower_cap_in_h = float(hours_until(tick.limit_w < tick.limit_w[0], self._step_s))
        weighs_a_target = is_learned and bool((tick.cap_w < tick.limit_w).any())
        self.lead_h = self._lead_h(pressure, dearer_in_h, weighs_a_target=weighs_a_target)
        has_a_reason = pressure.is_pressed or weighs_a_target or dearer_in_h < inf
        if not has_a_reason:
            return replace(targets, precool=targets.comfort)
        is_due = targets.occupied_in_h <= self.lead_h
        # A room that is soon empty has little left to pre-cool for, unless its lead spans the night.
        is_closing = targets.empty_in_h <= min(LEAD_H, dearer_in_h, lower_cap_in_h)
        spans_the_night = self._longest_lead_h >= NIGHT_H
        is_closing &= not spans_the_night
        return replace(targets, precool=np.where(is_due & ~is_closing, targets.precool, targets.comfort))

    def _lead_h(self, pressure: Pressure, dearer_in_h: float, *, weighs_a_target: bool) -> float:
        quarters_short = 4 * pressure.short_share
        needed_h = inf if dearer_in_h <= LEAD_H else LEAD_H * quarters_short
        lead_h = min(needed_h, self._longest_lead_h)
        return max(lead_h, NIGHT_H) if weighs_a_target else lead_h
