"""How early rooms may begin to store heat or cold.

A plan rests on a rough model of its room, and on a share of the one meter. Left alone it stores every
night, which runs the fans for nothing. So it is followed only as far as the meter shows a need: the
longer comfort alone has lately pressed on the cap that lies ahead, the earlier.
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
#: Occupied hours.
MEMORY_H, ENOUGH_H = 24, 8


class Storing:
    def __init__(self, site: Site) -> None:
        self._beat_h = site.beat_s / 3600
        self._comfort_w: deque[float] = deque(maxlen=round(MEMORY_H / self._beat_h))

    def note(self, comfort_w: float) -> None:
        """What comfort alone would have drawn in a beat with people in."""
        self._comfort_w.append(comfort_w)

    def needed(self, goals: Goals) -> Goals:
        """All of a plan is followed before a dear hour, and until most of a working day has been seen."""
        if goals.dearer_later or len(self._comfort_w) * self._beat_h < ENOUGH_H:
            return goals
        lead_h = LONGEST_LEAD_H * np.mean(np.array(self._comfort_w) > PRESSING * goals.lowest_cap_w)
        due = goals.due_h + SHORTEST_LEAD_H <= lead_h
        return replace(goals, planned=np.where(due, goals.planned, goals.comfort))
