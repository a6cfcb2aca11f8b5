"""Rooms with switched heaters, and what the simulated building itself sees of them, minute by minute."""

from unittest.mock import patch

import numpy as np

from tests.support.intervals import shortest
from tests.support.sites import make_site
from zonewatt.step.timetable import Timetable
from zonewatt_plant.buildings.building import Equipment
from zonewatt_workbench.simulation import simulate

HEATER_W = 2000
HOURS = [{"from": "07:00", "to": "19:00", "low_c": 20, "high_c": 24}]


def heaters(priorities=(1, 2, 3, 3) * 3, **changes):
    """Rooms in a row, of which the cap fits five."""
    own = {"mode": "heating", "strategy": "negotiated", "cap_w": 5 * HEATER_W, "schedules": {"always": HOURS}}
    zone = {"max_power_w": HEATER_W, "on_off": {"min_on_s": 300, "min_off_s": 300}}
    site = make_site(priorities, zone, **own | changes)
    ids = list(site.index)
    joined = [each.model_copy(update={"walls": {"west": ids[n]}}) for n, each in enumerate(site.zones[1:])]
    return site.model_copy(update={"zones": [site.zones[0], *joined]})


class Minutes:
    def __init__(self, site, days):
        self._site, run_part, seen = site, Equipment.run_part, []

        def watched(equipment, minute, power_w, *rest):
            run_part(equipment, minute, power_w, *rest)
            if minute >= 0:
                seen.append((power_w, equipment._building.temp_c))

        with patch.object(Equipment, "run_part", watched):
            self.kpis = simulate(site, days)
        self.power_w, self.temp_c = np.array(seen).transpose(1, 0, 2)
        self.starts_per_hour = (np.diff((self.power_w > 0) * 1, axis=0) > 0).sum(axis=0).max() / days / 24

    def shortest_s(self, *, on):
        """Of the runs, or the rests, that began and ended."""
        return 60 * shortest(self.power_w > 0, on=on)

    def comfort_k(self, priority):
        return self._comfort_k(priority, self.temp_c, 60, first=0)

    def step_mean_comfort_k(self, priority):
        """Each step's mean is held against the band at its end, which is what the plans aim at."""
        step_s = self._site.step_s
        means_c = self.temp_c.reshape(-1, step_s // 60, self.temp_c.shape[1]).mean(axis=1)
        return self._comfort_k(priority, means_c, step_s, first=1)

    def _comfort_k(self, priority, temp_c, step_s, first):
        site = self._site.model_copy(update={"step_s": step_s})
        bands = Timetable(site).zone_bands_ahead(site.time_of(first), len(temp_c))
        scored = bands.occupied & [zone.priority == priority for zone in site.zones]
        return np.abs(bands.outside_k(temp_c))[scored].mean()
