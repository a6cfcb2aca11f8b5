"""Where a site's zones and its meter are found in a running model, and the order in which they are passed."""

from dataclasses import dataclass

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt_plant.buildings.energyplus.engine import AIR, Taps
from zonewatt_plant.buildings.imported.forcing import SetPoints
from zonewatt_plant.buildings.imported.preparation import HVAC_METERS, NET_METER
from zonewatt_plant.buildings.imported.source import Thermostat

_MODES = ("Cooling", "Heating")


@dataclass(frozen=True)
class Readings:
    temp_c: Floats
    #: What the model's thermostats held to, and what their own schedules ask for.
    in_force: SetPoints
    scheduled: SetPoints
    #: Means over the interval.
    heating_and_cooling_w: float
    hvac_w: float
    metered_w: float


class Wiring:
    def __init__(self, site: Site, thermostats: list[Thermostat], backup_switches: dict[str, str]) -> None:
        """`backup_switches` names the schedule of each heat pump's backup heat, by its zone."""
        self.interval_s = site.control_interval_s
        self._covers_building = site.cap_covers == "building"
        zones = [each.zone for each in thermostats]
        self._zone_count = len(zones)
        self._has_backup = np.array([zone in backup_switches for zone in zones])

        # Most zones share their schedules, so each schedule is read once.
        wanted = [each.cooling for each in thermostats] + [each.heating for each in thermostats]
        schedules = list(dict.fromkeys(filter(None, wanted)))
        self._schedule_places = np.array([schedules.index(name) if name else 0 for name in wanted])
        self._has_schedule = np.array([bool(name) for name in wanted])

        setpoints = [(mode, zone) for mode in _MODES for zone in zones]
        switches = [backup_switches[zone] for zone in zones if zone in backup_switches]
        self.taps = Taps(
            actuators=[
                *(("Zone Temperature Control", f"{mode} Setpoint", zone) for mode, zone in setpoints),
                *(("Schedule:Constant", "Schedule Value", name) for name in switches),
            ],
            variables=[
                *((AIR, zone) for zone in zones),
                *((f"Zone Thermostat {mode} Setpoint Temperature", zone) for mode, zone in setpoints),
                *(("Schedule Value", name) for name in schedules),
            ],
            meters=[*HVAC_METERS, NET_METER],
        )

    def inputs(self, setpoints: SetPoints, backup_allowed: Flags) -> Floats:
        return np.concatenate((setpoints.cooling_c, setpoints.heating_c, backup_allowed[self._has_backup]))

    def read(self, values: Floats) -> Readings:
        count = self._zone_count
        temp_c, cooling_c, heating_c = values[: 3 * count].reshape(3, count)
        scheduled_c = np.where(self._has_schedule, values[3 * count :][self._schedule_places], np.nan)
        joules = dict(zip(self.taps.meters, values[len(self.taps.variables) :].tolist(), strict=True))
        hvac_j = sum(joules[name] for name in HVAC_METERS)
        metered_j = joules[NET_METER] if self._covers_building else hvac_j
        return Readings(
            temp_c,
            in_force=SetPoints(cooling_c, heating_c),
            scheduled=SetPoints(scheduled_c[:count], scheduled_c[count:]),
            heating_and_cooling_w=(joules["Heating:Electricity"] + joules["Cooling:Electricity"])
            / self.interval_s,
            hvac_w=hvac_j / self.interval_s,
            metered_w=metered_j / self.interval_s,
        )
