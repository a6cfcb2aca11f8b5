"""What the meter's reading is made of: zones whose power is known, zones that modulate, and other loads.

Watts and relays draw what they are given, and a unit that cycles is taken at its rating. The rest of the meter is
the remainder. Any error in a rating ends up there, so the parts always add up to the meter.
"""

from math import isnan, nan

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site import Site
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.limiter.equipment import ZoneEquipment
from zonewatt.step.limiter.other_loads import OtherLoads


class Breakdown:
    def __init__(self, site: Site, equipment: ZoneEquipment, resume: Checkpoint) -> None:
        #: Under `cap_covers: hvac` the remainder is all theirs, if any zones modulate.
        self.has_other_loads = site.is_metered and (
            site.cap_covers == "building" or not equipment.modulates.any()
        )
        self.other_loads = OtherLoads(site, resume.other_loads)
        #: Over the interval that has ended. It is 0 for a zone that modulates.
        self.known_w: Floats = np.zeros(len(site.zones))
        #: At the meter's last reading.
        self.remainder_w = nan
        self._known_j = 0.0
        self._seconds = 0.0

    @property
    def other_w(self) -> float:
        """What the other loads draw now, or 0 if that is not known."""
        now_w = self.other_loads.now_w
        return now_w if self.has_other_loads and not isnan(now_w) else 0.0

    def note_known(self, seconds: float, known_w: Floats) -> None:
        self.known_w = known_w
        self._known_j += seconds * float(known_w.sum())
        self._seconds += seconds

    def note_meter(self, meter_w: float, modulating_most_w: float) -> float:
        """Returns how far the remainder has risen, which is NaN at first."""
        before_w = self.remainder_w
        self.remainder_w = meter_w - float(self.known_w.sum())
        if self.has_other_loads:
            self.other_loads.note(self.remainder_w, modulating_most_w)
        return self.remainder_w - before_w

    def take_known_mean_w(self) -> float:
        """Of all the zones whose power is known, since the last call."""
        mean_w = self._known_j / self._seconds if self._seconds else float(self.known_w.sum())
        self._known_j = 0.0
        self._seconds = 0.0
        return mean_w
