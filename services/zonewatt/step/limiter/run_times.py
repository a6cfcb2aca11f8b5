"""Which units are running, and for how much longer each must run or rest. Relays and compressors alike."""

from collections.abc import Mapping, Sequence

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.step.limiter.budget import Budget
from zonewatt.step.limiter.equipment import ZoneEquipment
from zonewatt.step.limiter.ranking import Claims


class RunTimes:
    def __init__(self, site: Site, equipment: ZoneEquipment, kept: Mapping[str, Sequence[float]]) -> None:
        self._site = site
        self._equipment = equipment
        self._interval_s = site.control_interval_s
        self.running: Flags = np.zeros(len(site.zones), dtype=bool)
        #: One that has never been seen to switch did so in 1970.
        self.switched_at_s: Floats = np.zeros(len(site.zones))
        for zone_id, place in site.index.items():
            if equipment.switches[place] and len(row := kept.get(zone_id, ())) == 2:
                self.running[place], self.switched_at_s[place] = row

    @property
    def kept(self) -> dict[str, list[float]]:
        return {
            self._site.zones[place].id: [float(self.running[place]), float(self.switched_at_s[place])]
            for place in np.flatnonzero(self._equipment.switches).tolist()
        }

    def note(self, time_s: float, running: Flags, where: Flags) -> None:
        switched = where & (running != self.running)
        self.switched_at_s = np.where(switched, time_s, self.switched_at_s)
        self.running = self.running ^ switched

    def locked_s(self, time_s: float) -> Floats:
        """What is left of each one's minimum run time, or of its minimum off time."""
        least_s = np.where(self.running, self._equipment.min_on_s, self._equipment.min_off_s)
        locked_s: Floats = np.maximum(least_s - np.abs(time_s - self.switched_at_s), 0.0)
        return locked_s

    def claim(self, claims: Claims, where: Flags, time_s: float, power_w: Floats, budget: Budget) -> None:
        """Put in what these units take of the budget, if they draw `power_w` while they run.

        One that runs may go on while the budget covers one more interval. One that waits may start once the
        budget covers the rest of the window, and its minimum run time if that is longer.
        """
        equipment = self._equipment
        unchangeable_s = np.maximum(self.locked_s(time_s), equipment.delay_s) - budget.begins_in_s
        unchangeable = np.clip(unchangeable_s / budget.left_s, 0.0, 1.0)
        wanted_w = power_w * (1 - unchangeable)
        to_go_on_w = np.minimum(power_w * self._interval_s / budget.left_s, wanted_w)
        held_back_w = budget.mean_w - budget.sustained_w(equipment.min_on_s)
        least_w = np.where(
            self.running, to_go_on_w if budget.carries_over else wanted_w, power_w + held_back_w
        )

        claims.running[where] = self.running[where]
        claims.committed_w[where] = (power_w * unchangeable * self.running)[where]
        claims.wanted_w[where] = np.where(self.running, wanted_w, power_w)[where]
        claims.least_w[where] = least_w[where]
