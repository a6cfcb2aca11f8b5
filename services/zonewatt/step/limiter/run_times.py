"""Which units are running, and for how much longer each must run or rest. Relays and compressors alike."""

from collections.abc import Mapping, Sequence

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.step.checkpoint import SwitchMemory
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
            memory = SwitchMemory.of_list(kept.get(zone_id, ()))
            if memory and equipment.switches[place]:
                self.running[place] = memory.is_running
                self.switched_at_s[place] = memory.switched_at_s

    @property
    def kept(self) -> dict[str, list[float]]:
        running = self.running.tolist()
        switched_at_s = self.switched_at_s.tolist()
        return {
            self._site.zones[place].id: SwitchMemory(running[place], switched_at_s[place]).as_list()
            for place in np.flatnonzero(self._equipment.switches).tolist()
        }

    def note(self, time_s: float, running: Flags, where: Flags) -> None:
        """Whether each unit is `running`, `where` that is known."""
        switched = where & (running != self.running)
        self.switched_at_s = np.where(switched, time_s, self.switched_at_s)
        self.running = np.where(where, running, self.running)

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
        # The part of the window that is left in which no command can change what it does.
        unchangeable_s = np.maximum(self.locked_s(time_s), equipment.delay_s) - budget.begins_in_s
        unchangeable_share = np.clip(unchangeable_s / budget.left_s, 0.0, 1.0)
        changeable_w = power_w * (1 - unchangeable_share)
        to_go_on_w = changeable_w
        if budget.carries_over:
            to_go_on_w = np.minimum(power_w * self._interval_s / budget.left_s, changeable_w)
        held_back_w = budget.mean_w - budget.sustained_w(equipment.min_on_s)
        to_start_w = power_w + held_back_w

        claims.running[where] = self.running[where]
        claims.committed_w[where] = np.where(self.running, power_w * unchangeable_share, 0.0)[where]
        claims.wanted_w[where] = np.where(self.running, changeable_w, power_w)[where]
        claims.least_w[where] = np.where(self.running, to_go_on_w, to_start_w)[where]
