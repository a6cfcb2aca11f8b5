"""Thermostats and a meter on a building that takes watts, so that the steering can be tried on any site."""

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site import Site
from zonewatt.step.steering.goals import Dials
from zonewatt.step.thermostat import Thermostats
from zonewatt.step.timetable import Timetable
from zonewatt_plant.buildings.building import Building, Equipment, MeteredBuilding

#: Of the room's last change, beside its error: the proportional part of a PI loop.
DAMPING = 0.4


def by_the_beat(site: Site) -> Site:
    """The site with the steering's beat as its step."""
    return site.model_copy(update={"step_s": site.beat_s})


class ThermostatBuilding(MeteredBuilding):
    def __init__(self, site: Site, building: Building) -> None:
        """`building` advances by the beat."""
        self._beats, self._site, self._building = site.step_s // site.beat_s, by_the_beat(site), building
        self._equipment, self._timetable = Equipment(self._site, building), Timetable(self._site)
        self._own, self._is_thermostat = Thermostats(site), Dials.of(site).is_thermostat
        self._power_w, self._change_k = np.zeros((2, len(site.zones)))
        self.setpoint_c = np.full(len(site.zones), np.nan)

    def _take(self, power_w: Floats) -> None:
        self._power_w, self.metered_w, self.temp_c = power_w, float(power_w.sum()), self._building.temp_c

    def warm_up(self, step: int) -> None:
        self._take(self._equipment.warm_up(step * self._beats))

    def run(self, beat: int, setpoint_c: Floats, power_w: Floats) -> None:
        site, before_c = self._site, self.temp_c
        short_k = site.sign * (setpoint_c - before_c - DAMPING * self._change_k)
        steered_w = (self._power_w + self._own.w_per_k * short_k).clip(0.0, self._own.max_power_w)
        bands = self._timetable.zone_bands(site.time_of(beat + self._beats))
        own_w = self._own.request_w(before_c, self._power_w, bands)
        power_w = np.where(self._is_thermostat, np.where(np.isnan(setpoint_c), own_w, steered_w), power_w)
        self._equipment.run(beat, power_w)
        self._take(power_w)
        self._change_k, self.setpoint_c = self.temp_c - before_c, setpoint_c

    def snapshot(self) -> list[float]:
        state = self._building.snapshot()
        return state and [*state, *self._power_w.tolist()]

    def restore(self, snapshot: list[float]) -> bool:
        count = len(self._power_w)
        if restored := self._building.restore(snapshot[:-count]):
            self._take(np.array(snapshot[-count:]))
        return restored

    def close(self) -> None:
        self._building.close()
