"""The loads that zonewatt does not control, from the meter's own history.

They are the meter less what the zones are known to draw. Equipment that modulates hides them while it runs,
and they are then taken to stay as they were, as far as its ratings allow. They are expected to be as they
were at the same time of day, on days when the building was likewise in use or empty.
"""

from math import isnan, nan

import numpy as np

from zonewatt.horizon import Flags, Floats, known
from zonewatt.site import Site
from zonewatt.step.checkpoint import OtherLoadsMemory
from zonewatt.step.timetable import DAY_S

#: Until a building has been seen in use, its lights and sockets are expected to take this much more than while
#: it is empty, as in shops and offices. Without a guess, the plans would not prepare for its first day.
FIRST_IN_USE_W_PER_M2 = 12.0


class OtherLoads:
    def __init__(self, site: Site, kept: OtherLoadsMemory) -> None:
        self._site = site
        self.now_w = nan if kept.now_w is None else kept.now_w
        self._trusted_w = self.now_w
        #: For each step of the day: a row for when the building is empty, and one for when it is in use.
        self._usual_w = np.full((2, DAY_S // site.step_s), np.nan)
        if len(kept.empty_w) == len(kept.in_use_w) == self._usual_w.shape[1]:
            self._usual_w[:] = np.array([kept.empty_w, kept.in_use_w], dtype=float)
        #: The last step's mean, for each of those two.
        self._lately_w = np.full(2, np.nan)

    @property
    def kept(self) -> OtherLoadsMemory:
        empty_w, in_use_w = map(known, self._usual_w.round())
        return OtherLoadsMemory(
            now_w=None if isnan(self.now_w) else self.now_w, empty_w=empty_w, in_use_w=in_use_w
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
        self.now_w = float(np.fmax(self._trusted_w, self._usual_w[int(in_use), self._step_of_day(time_s)]))

    def end_step(self, start_s: float, mean_w: float, *, in_use: bool) -> None:
        """Each day counts as much as all the days before it."""
        place = int(in_use), self._step_of_day(start_s)
        self._usual_w[place] = np.nanmean([self._usual_w[place], mean_w])
        self._lately_w[int(in_use)] = mean_w

    def forecast_w(self, start_s: float, in_use: Flags) -> Floats | None:
        """For each step from this one on. None until the meter has been read."""
        if isnan(self.now_w):
            return None
        rows = in_use.astype(int)
        columns = (self._step_of_day(start_s) + np.arange(len(in_use))) % self._usual_w.shape[1]
        guess_w = np.full(2, self.now_w)
        if self._site.cap_covers == "building" and not in_use[0] and np.isnan(self._usual_w[1]).all():
            guess_w[1] = self.now_w + FIRST_IN_USE_W_PER_M2 * sum(zone.area_m2 for zone in self._site.zones)
        lately_w = np.where(np.isnan(self._lately_w), guess_w, self._lately_w)[rows]
        usual_w = self._usual_w[rows, columns]
        forecast_w: Floats = np.where(np.isnan(usual_w), lately_w, usual_w).round()
        return forecast_w

    def _step_of_day(self, start_s: float) -> int:
        return int(start_s - self._site.start_of(start_s, DAY_S)) // self._site.step_s
