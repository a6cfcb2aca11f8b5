"""The loads that zonewatt does not control, from the meter's own history.

They are the meter less what the zones are known to draw. Equipment that modulates hides them while it runs,
and they are then taken to stay as they were, as far as its ratings allow. They are expected to be as they
were at the same time of day, on days when the building was likewise in use or empty.
"""

from math import isnan, nan

import numpy as np

from zonewatt.horizon import Flags, Floats, Places, known
from zonewatt.site import Site
from zonewatt.step.checkpoint import OtherLoadsMemory
from zonewatt.step.timetable import DAY_S

#: Until a building has been seen in use, its lights and sockets are expected to take this much more than while
#: it is empty, as in shops and offices. Without a guess, the plans would not prepare for its first day.
FIRST_IN_USE_W_PER_M2 = 12.0


class _History:
    """Of the other loads, while the building is empty or while it is in use."""

    def __init__(self, usual_w: Floats) -> None:
        #: For each step of the day. NaN until that has been seen.
        self.usual_w = usual_w
        #: The mean of the last such step.
        self.lately_w = nan

    def expected_w(self, steps_of_day: Places, guess_w: float) -> Floats:
        usual_w = self.usual_w[steps_of_day]
        otherwise_w = guess_w if isnan(self.lately_w) else self.lately_w
        return np.where(np.isnan(usual_w), otherwise_w, usual_w)


class OtherLoads:
    def __init__(self, site: Site, kept: OtherLoadsMemory) -> None:
        self._site = site
        self._day_steps = DAY_S // site.step_s
        self.now_w = nan if kept.now_w is None else kept.now_w
        self._trusted_w = self.now_w
        self._empty = _History(np.full(self._day_steps, np.nan))
        self._in_use = _History(np.full(self._day_steps, np.nan))
        if len(kept.empty_w) == len(kept.in_use_w) == self._day_steps:
            self._empty = _History(np.array(kept.empty_w, dtype=float))
            self._in_use = _History(np.array(kept.in_use_w, dtype=float))

    @property
    def kept(self) -> OtherLoadsMemory:
        return OtherLoadsMemory(
            now_w=None if isnan(self.now_w) else self.now_w,
            empty_w=known(self._empty.usual_w.round()),
            in_use_w=known(self._in_use.usual_w.round()),
        )

    def note(self, unexplained_w: float, hidden_most_w: float) -> None:
        """`unexplained_w` is the meter less the zones whose power is known. `hidden_most_w` is the rating of
        the others that are calling, which are first taken to draw half of it."""
        if isnan(self.now_w):
            self.now_w = max(unexplained_w - hidden_most_w / 2, 0.0)
        self.now_w = min(max(self.now_w, unexplained_w - hidden_most_w), unexplained_w)

    def trust(self) -> None:
        """Nothing suggests that the meter has stopped."""
        self._trusted_w = self.now_w

    def fall_back(self, time_s: float, *, in_use: bool) -> None:
        """The meter is not believed, and may have misled since it was last trusted. They are taken to be as they
        were then, or as is usual at this time if that is more."""
        history = self._in_use if in_use else self._empty
        self.now_w = float(np.fmax(self._trusted_w, history.usual_w[self._step_of_day(time_s)]))

    def end_step(self, start_s: float, mean_w: float, *, in_use: bool) -> None:
        """Each day counts as much as all the days before it."""
        history = self._in_use if in_use else self._empty
        step = self._step_of_day(start_s)
        history.usual_w[step] = np.nanmean([history.usual_w[step], mean_w])
        history.lately_w = mean_w

    def forecast_w(self, start_s: float, in_use: Flags) -> Floats | None:
        """For each step from this one on. None until the meter has been read."""
        if isnan(self.now_w):
            return None
        steps_of_day = (self._step_of_day(start_s) + np.arange(len(in_use))) % self._day_steps
        in_use_guess_w = self.now_w
        was_never_in_use = not in_use[0] and np.isnan(self._in_use.usual_w).all()
        if self._site.cap_covers == "building" and was_never_in_use:
            in_use_guess_w += FIRST_IN_USE_W_PER_M2 * sum(zone.area_m2 for zone in self._site.zones)
        if_in_use_w = self._in_use.expected_w(steps_of_day, in_use_guess_w)
        if_empty_w = self._empty.expected_w(steps_of_day, self.now_w)
        forecast_w: Floats = np.where(in_use, if_in_use_w, if_empty_w).round()
        return forecast_w

    def _step_of_day(self, start_s: float) -> int:
        return int(start_s - self._site.start_of(start_s, DAY_S)) // self._site.step_s
