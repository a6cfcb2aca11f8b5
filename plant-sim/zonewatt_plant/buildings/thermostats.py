"""Thermostats and a meter on a building that takes watts, so that the steering can be tried on any site."""

from collections.abc import Sequence

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Booking
from zonewatt.site import Site
from zonewatt.step.modes import Modes
from zonewatt.step.steering.goals import Dials
from zonewatt.step.thermostat import thermostat_w
from zonewatt.step.timetable import Timetable
from zonewatt_plant.buildings.building import Building, Equipment, MeteredBuilding
from zonewatt_plant.buildings.cycling import CyclingThermostats

#: Of the room's last change, beside its error: the proportional part of a PI loop.
DAMPING = 0.4


class ThermostatBuilding(MeteredBuilding):
    def __init__(self, site: Site, building: Building) -> None:
        """`building` advances by the beat."""
        self._beats, self._building = site.step_s // site.beat_s, building
        self._site = site.model_copy(update={"step_s": site.beat_s})
        self._equipment, self._timetable = Equipment(self._site, building, site.beat_s), Timetable(self._site)
        self._modes, self._is_thermostat = Modes.of(site), Dials.sides(site)[0].is_thermostat
        self._power_w, self._change_k = np.zeros((2, len(site.zones)))
        self.setpoint_c = np.full(len(site.zones), np.nan)
        self.thermostats = CyclingThermostats(site)

    def _take(self, power_w: Floats, modes: Modes) -> None:
        self._power_w, self._modes, self.temp_c = power_w, modes, self._building.temp_c
        self.hvac_w = self.metered_w = float((power_w * modes.counts).sum())

    def warm_up(self, step: int) -> None:
        self._take(*self._equipment.warm_up(step * self._beats))

    def run(
        self, beat: int, setpoint_c: Floats, power_w: Floats, modes: Modes, bookings: Sequence[Booking]
    ) -> None:
        before_c, last_w = self.temp_c, self._power_w * (modes.sign == self._modes.sign)
        short_k = modes.sign * (setpoint_c - before_c - DAMPING * self._change_k)
        steered_w = (last_w + modes.w_per_k * short_k).clip(0.0, modes.most_w)
        bands = self._timetable.zone_bands(self._site.time_of(beat + self._beats))
        own_w = thermostat_w(modes, before_c, last_w, bands)
        power_w = np.where(self._is_thermostat, np.where(np.isnan(setpoint_c), own_w, steered_w), power_w)
        self._equipment.run_part(beat, power_w, modes, bookings)
        self._take(power_w, modes)
        self._change_k, self.setpoint_c = self.temp_c - before_c, setpoint_c

    def snapshot(self) -> list[float]:
        state = self._building.snapshot()
        return state and [*state, *self._power_w.tolist()]

    def restore(self, snapshot: list[float]) -> bool:
        count = len(self._power_w)
        if restored := self._building.restore(snapshot[:-count]):
            self._take(np.array(snapshot[-count:]), self._modes)
        return restored

    def close(self) -> None:
        self._building.close()
