"""What the building has lately wanted, which is taken as a sample of the days to come.

A step in which the target left rooms short wanted what it drew, and what those rooms lacked. Any other step shows
only that its demand was enough. It is taken to have needed a little less than the mean of the hours before it, since
a short peak, such as the morning's recovery, can be spread. Thus each month tries a lower peak.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime
from heapq import nlargest
from operator import attrgetter

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site import Site
from zonewatt.site.demand_charges import DemandCharge
from zonewatt.step.checkpoint import WantedStep
from zonewatt.step.checks import NOISE_K
from zonewatt.step.modes import Modes
from zonewatt.step.timetable import DAY_S, Bands

#: A whole week, so that each kind of day is in it once.
MEMORY_DAYS = 7
#: Of a demand that was enough. Staggering loads commonly saves a tenth of a peak before anyone feels it.
NEEDED = 0.9
#: About as long as a room's mass can bridge.
SPREAD_H = 4
#: A day that wants this much of the hardest day's is hard too.
NEARLY = 0.8
#: Until that is known, each working day is.
WORKING_DAYS = 5 / 7
WEEKEND_DAYS = 2
#: An empty room is short if it would have to recover faster than this to be in its band when people come.
RECOVERS_K_PER_H = 3.0


def short_k(temp_c: Floats, bands: Bands, modes: Modes, step_s: int) -> Floats:
    """How far each room is short of its band, or behind on its way there. `bands` has a row for each step."""
    hours_ahead = np.arange(len(bands.occupied))[:, None] * step_s / 3600
    signed_due = (bands.signed_edge(modes.sign) - RECOVERS_K_PER_H * hours_ahead).max(axis=0)
    short_k: Floats = np.fmax(signed_due - NOISE_K - modes.sign * temp_c, 0.0)
    return short_k


class DemandHistory:
    def __init__(self, site: Site, kept: list[WantedStep]) -> None:
        self._site = site
        most_steps = site.steps_in(MEMORY_DAYS)
        self.steps: deque[WantedStep] = deque(maxlen=most_steps)
        self._charges = list(site.tariff.charges.values())
        #: For each charge: what each step wanted, or 0 if it was outside the charge's hours.
        self._wanted_w: list[deque[float]] = [deque(maxlen=most_steps) for _ in self._charges]
        self._spread_steps = max(site.steps_in(SPREAD_H / 24), 1)
        self._lately_w: deque[float] = deque(maxlen=self._spread_steps)
        #: Rooms that are short now can no longer begin earlier. For those steps, this is what the spreading took off.
        self._unspread_w: deque[float] = deque(maxlen=self._spread_steps)
        for step in kept:
            self._append(step)

    def note(self, start_s: float, demand_w: float, lacking_w: float, *, is_movable: bool = True) -> None:
        """A step drew `demand_w`, and its rooms lacked `lacking_w` more."""
        self._lately_w.append(demand_w)
        spread_w = min(sum(self._lately_w) / len(self._lately_w), demand_w)
        if lacking_w > 0:
            wanted_w = spread_w + lacking_w
            self._unspread_w.append(demand_w - spread_w)
        else:
            wanted_w = NEEDED * spread_w
            self._unspread_w.append(0.0)
        self._append(WantedStep(start_s=start_s, wanted_w=round(wanted_w), is_movable=is_movable))

    def strike_out(self, times: Iterable[datetime]) -> None:
        """The demand windows that hold these times were false."""
        site = self._site
        struck_s = {site.start_of(each.timestamp(), site.window_s) for each in times}
        for place, step in enumerate(list(self.steps)):
            if site.start_of(step.start_s, site.window_s) in struck_s:
                self.steps[place] = replace(step, wanted_w=0.0)
                for wanted_w in self._wanted_w:
                    wanted_w[place] = 0.0

    def _append(self, step: WantedStep) -> None:
        site = self._site
        start = site.local(datetime.fromtimestamp(site.start_of(step.start_s, site.window_s), UTC))
        self.steps.append(step)
        for charge, wanted_w in zip(self._charges, self._wanted_w, strict=True):
            wanted_w.append(step.wanted_w if charge.is_in_hours(start) else 0.0)

    @property
    def days(self) -> float:
        """How many it stands for. Less than one is taken for a day."""
        return max(len(self.steps) * self._site.step_s / DAY_S, 1.0)

    @property
    def has_just_begun(self) -> bool:
        return len(self.steps) < self._spread_steps

    @property
    def is_young(self) -> bool:
        """Whether all that it holds may be a weekend."""
        return self.days <= WEEKEND_DAYS

    @property
    def peak_is_movable(self) -> bool:
        """By most of its highest few hours."""
        if self.is_young:
            return True
        highest = nlargest(self._spread_steps, self.steps, key=attrgetter("wanted_w"))
        return 2 * sum(step.is_movable for step in highest) >= len(highest)

    def hard_days_in(self, days_left: int, charge: DemandCharge) -> float:
        """How many of so many days will want nearly as much as the hardest, as the last week's did."""
        if self.is_young:
            return max(WORKING_DAYS * days_left, 1.0)
        wanted_w = self.wanted_w(charge)
        day_steps = self._site.steps_in(1)
        daily_highest_w = np.maximum.reduceat(wanted_w, np.arange(0, len(wanted_w), day_steps))
        hard_share = float(np.mean(daily_highest_w >= NEARLY * daily_highest_w.max()))
        return max(hard_share * days_left, 1.0)

    def wanted_w(self, charge: DemandCharge) -> Floats:
        """In the charge's hours, whatever the season."""
        wanted_w = np.array(self._wanted_w[self._charges.index(charge)], dtype=float)
        newest_w = wanted_w[len(wanted_w) - len(self._unspread_w) :]
        newest_w += np.where(newest_w > 0, self._unspread_w, 0.0)
        return wanted_w
