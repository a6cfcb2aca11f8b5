"""How early rooms may begin to store heat or cold.

A plan rests on a rough model of its room, and on a share of the one meter. Left alone it stores every
night, which runs the fans for nothing. So it is followed only as far as the meter shows a need: the
longer comfort alone has lately pressed on the cap that lies ahead, the earlier. No plan knows of the fans, and each
earlier hour buys less comfort than the last, so what comfort is worth bounds it too.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from zonewatt.site import Site
from zonewatt.step.steering.goals import Goals

#: Comfort presses on the cap when it alone takes this much of it.
PRESSING = 0.85
#: How early it may begin if comfort has pressed in all of the hours remembered. Under an hour is none.
LONGEST_LEAD_H, SHORTEST_LEAD_H = 48.0, 1.0
#: The lead that this worth of comfort pays for. It grows as the root of that.
WORTH_KWH_PER_M2, WORTH_LEAD_H = 1.0, 4.0
#: Unless the lead spans a night, a room that empties within this long stores only for a dear hour or a low cap.
NIGHT_H, CLOSING_H = 12.0, 4.0
#: Occupied hours.
MEMORY_H, ENOUGH_H = 24, 8


class Storing:
    def __init__(self, site: Site) -> None:
        self._beat_h = site.beat_s / 3600
        self._comfort_w: deque[float] = deque(maxlen=round(MEMORY_H / self._beat_h))
        self._most_h = WORTH_LEAD_H * ((site.comfort_kwh_per_m2 or np.inf) / WORTH_KWH_PER_M2) ** 0.5

    def note(self, comfort_w: float) -> None:
        """What comfort alone would have drawn in a beat with people in."""
        self._comfort_w.append(comfort_w)

    def needed(self, goals: Goals) -> Goals:
        """The meter has no say before a dear hour, nor until most of a working day has been seen."""
        lead_h = self._most_h
        if goals.dearer_in_h == np.inf and len(self._comfort_w) * self._beat_h >= ENOUGH_H:
            pressed = np.mean(np.array(self._comfort_w) > PRESSING * goals.lowest_cap_w)
            lead_h = min(lead_h, LONGEST_LEAD_H * pressed - SHORTEST_LEAD_H)
        closing = (goals.left_h <= min(CLOSING_H, goals.dearer_in_h, goals.lower_in_h)) & (
            self._most_h < NIGHT_H
        )
        due = (goals.due_h <= lead_h) & ~closing
        return replace(goals, planned=np.where(due, goals.planned, goals.comfort))
