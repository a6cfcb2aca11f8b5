"""Thermostats and a meter on a building that takes watts, so that the demand limiter can be tried on any site."""

from collections.abc import Sequence

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Booking
from zonewatt.site import Site
from zonewatt.step.limiter.equipment import SetpointRanges, ZoneEquipment
from zonewatt.step.modes import Modes
from zonewatt.step.thermostat import thermostat_w
from zonewatt.step.timetable import Timetable
from zonewatt_plant.buildings.building import Building, Equipment, MeteredBuilding
from zonewatt_plant.buildings.compressors import Compressors
from zonewatt_plant.buildings.cycling import CyclingThermostats
from zonewatt_plant.buildings.other_loads import SimulatedOtherLoads
from zonewatt_plant.weather.series import Weather

#: Of the room's last change, beside its error: the proportional part of a PI loop.
DAMPING = 0.4
#: The own schedule of a thermostat that cycles: this far inside the band, from this long before people come.
OWN_INSIDE_K = 0.5
OWN_LEAD_S = 7200


class ThermostatBuilding(MeteredBuilding):
    def __init__(self, site: Site, building: Building, weather: Weather, seed: int) -> None:
        """`building` and `weather` advance by the control interval."""
        count = len(site.zones)
        self._site = site
        self._building = building
        self._weather = weather
        self._intervals = site.step_s // site.control_interval_s
        warming_up = site.model_copy(update={"step_s": site.setpoint_interval_s})
        self._equipment = Equipment(warming_up, building, site.control_interval_s)
        self._timetable = Timetable(site)
        self._modulates = ZoneEquipment.of(site).modulates
        self._ranges = SetpointRanges(site)
        self._modes = Modes.of(site)
        self._gains_w = np.array([zone.gains_w_per_m2 * zone.area_m2 for zone in site.zones])
        self.thermostats = CyclingThermostats(site, seed)
        self._compressors = Compressors(site, self.thermostats, seed)
        self._other_loads = (
            SimulatedOtherLoads(site, weather, seed) if site.cap_covers == "building" else None
        )
        self._power_w = np.zeros(count)
        self._change_k = np.zeros(count)
        self.setpoint_c = np.full(count, np.nan)
        #: The step whose schedules were last looked up, and what they hold.
        self._step: object = None

    def _take(self, power_w: Floats, modes: Modes, other_w: float = 0.0) -> None:
        self._power_w = power_w
        self._modes = modes
        self.temp_c = self._building.temp_c
        self.thermostats.sense(self.temp_c)
        self.hvac_w = float(power_w @ modes.counts)
        self.metered_w = self.hvac_w + other_w

    def warm_up(self, step: int) -> None:
        power_w, modes = self._equipment.warm_up(step * self._site.step_s // self._site.setpoint_interval_s)
        self._take(np.where(self.thermostats.cycles, 0.0, power_w), modes)

    def run(
        self, interval: int, setpoint_c: Floats, power_w: Floats, modes: Modes, bookings: Sequence[Booking]
    ) -> None:
        self._look_up(interval // self._intervals, modes, bookings)
        before_c = self.temp_c
        cycles = self.thermostats.cycles
        if self._modulates.any():
            power_w = np.where(self._modulates, self._modulated_w(setpoint_c, modes), power_w)
        heat_w = modes.sign * modes.cop * power_w
        if cycles.any():
            setpoint_c = np.where(cycles & np.isnan(setpoint_c), self._own_setpoint_c, setpoint_c)
            self.thermostats.switch(setpoint_c, modes.sign)
            self._compressors.run(modes, float(self._weather.over(interval, 1)[0, 0]), self._occupied)
            power_w = np.where(cycles, self._compressors.power_w, power_w)
            heat_w = np.where(cycles, self._compressors.heat_w, heat_w)
        self._building.advance(interval, heat_w, self._gains_w * self._occupied)
        self._take(
            power_w, modes, self._other_loads.power_w(interval, self._occupied) if self._other_loads else 0.0
        )
        self._change_k = self.temp_c - before_c
        self.setpoint_c = setpoint_c

    def _look_up(self, step: int, modes: Modes, bookings: Sequence[Booking]) -> None:
        """The thermostats' own schedules know nothing of bookings."""
        if self._step == (step, modes.heating.tobytes()):
            return
        self._step = step, modes.heating.tobytes()
        site = self._site
        time = site.time_of(step)
        self._occupied: Flags = self._timetable.zone_bands(time, bookings).occupied
        ahead = self._timetable.zone_bands_ahead(time, OWN_LEAD_S // site.step_s + 1)
        self._next_bands = ahead[1]
        own = ahead.signed_edge(modes.sign, OWN_INSIDE_K).max(axis=0)
        self._own_setpoint_c = modes.sign * self._ranges.under(modes).rounded(own)

    def _modulated_w(self, setpoint_c: Floats, modes: Modes) -> Floats:
        last_w = np.where(modes.sign == self._modes.sign, self._power_w, 0.0)
        short_k = modes.sign * (setpoint_c - self.temp_c - DAMPING * self._change_k)
        to_setpoint_w = (last_w + modes.w_per_k * short_k).clip(0.0, modes.most_w)
        own_w = thermostat_w(modes, self.temp_c, last_w, self._next_bands)
        return np.where(np.isnan(setpoint_c), own_w, to_setpoint_w)

    def snapshot(self) -> list[float]:
        state = self._building.snapshot()
        return state and [*state, *self._power_w.tolist()]

    def restore(self, snapshot: list[float]) -> bool:
        count = len(self._power_w)
        restored = self._building.restore(snapshot[:-count])
        if restored:
            self._take(np.array(snapshot[-count:]), self._modes)
        return restored

    def close(self) -> None:
        self._building.close()
