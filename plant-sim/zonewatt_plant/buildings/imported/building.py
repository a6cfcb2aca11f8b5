"""An imported model as plant-sim's building: set points go in, and temperatures and one meter come out."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from zonewatt.errors import InputError, did_you_mean
from zonewatt.horizon import Floats
from zonewatt.messages import Booking
from zonewatt.site import Site
from zonewatt.step.limiter.equipment import SetpointRanges
from zonewatt.step.modes import Modes
from zonewatt_plant.buildings.building import MeteredBuilding
from zonewatt_plant.buildings.cycling import CyclingThermostats
from zonewatt_plant.buildings.energyplus.engine import AIR, Engine, Taps
from zonewatt_plant.buildings.imported.preparation import HVAC_METERS
from zonewatt_plant.buildings.imported.run import start_run
from zonewatt_plant.buildings.imported.source import Source, Thermostat
from zonewatt_plant.weather.series import Weather

#: EnergyPlus needs an end date. An endless run starts again after this long, with a new warm-up.
DAYS_A_RUN = 366
#: A cooling set point below the heating one is fatal, so the other one is pushed this far ahead of ours.
DEAD_BAND_K = 0.2
_MODES = ("Cooling", "Heating")


def thermostats_of(site: Site, source: Source) -> list[Thermostat]:
    """Each zone's. Those of the model that the site does not name run by themselves."""
    known = source.thermostats()
    by_id = {zone_id.lower(): each for zone_id, each in known.items()}
    for zone_id in site.index:
        if zone_id.lower() not in by_id:
            hint = did_you_mean(zone_id, known)
            raise InputError(f"zone '{zone_id}' is not a zone with a thermostat in {source.path}{hint}")
    return [by_id[zone_id.lower()] for zone_id in site.index]


class ImportedBuilding(MeteredBuilding):
    def __init__(self, site: Site, weather: Weather, steps: int | None, keep: Path | None, seed: int) -> None:
        """`keep` is a folder for the model as run, its weather and EnergyPlus's own meter output."""
        assert site.building is not None
        self._site, self._weather, self._keep = site, weather, keep
        self._steps = steps or site.steps_in(DAYS_A_RUN)
        self._source = Source(site.building.model)
        thermostats = thermostats_of(site, self._source)
        zones, self._heating = [each.zone for each in thermostats], Modes.of(site).heating
        #: The other set point of each zone that has two: its schedule, which is followed where the site has
        #: only one mode for it; and otherwise its idle bound, for either mode.
        schedules = [
            each.cooling if heats else each.heating
            for each, heats in zip(thermostats, self._heating, strict=True)
        ]
        self._dual = np.flatnonzero([bool(name) for name in schedules])
        self._is_two_way = np.array([site.is_two_way(zone) for zone in site.zones])
        low_c, high_c = np.array([site.limits_of(zone) for zone in site.zones]).T
        ranges = SetpointRanges(site)
        cooling, heating = ranges.cooling, ranges.heating
        self._rest_c = np.minimum(-cooling.idle, high_c), np.maximum(heating.idle, low_c)
        self._taps = Taps(
            actuators=[
                ("Zone Temperature Control", f"{mode} Setpoint", zone) for mode in _MODES for zone in zones
            ],
            variables=[
                *((AIR, zone) for zone in zones),
                *(
                    (f"Zone Thermostat {mode} Setpoint Temperature", zone)
                    for mode in _MODES
                    for zone in zones
                ),
                *(("Schedule Value", str(schedules[place])) for place in self._dual),
            ],
            meters=HVAC_METERS,
        )
        self.thermostats = CyclingThermostats(site, seed)
        self._engine: Engine | None = None
        self._beats_left = 0

    def warm_up(self, step: int) -> None:
        self.close()
        site, steps = self._site, range(step, step + self._steps)
        self._engine, readings = start_run(self._source, site, self._weather, self._taps, steps, self._keep)
        self._beats_left = len(steps) * site.step_s // site.beat_s
        self._take(readings)

    def run(
        self, interval: int, setpoint_c: Floats, power_w: Floats, modes: Modes, bookings: Sequence[Booking]
    ) -> None:
        site, self._heating = self._site, modes.heating
        if not self._beats_left:
            self.warm_up(interval * site.beat_s // site.step_s)
        assert self._engine is not None
        self._beats_left -= 1
        other_c = np.full(len(setpoint_c), np.nan)
        other_c[self._dual] = self._other_c
        other_c = np.where(self._is_two_way, np.where(modes.heating, *self._rest_c), other_c)
        other_c = modes.sign * np.maximum(modes.sign * other_c, modes.sign * setpoint_c + DEAD_BAND_K)
        both_c = np.where((~modes.heating, modes.heating), setpoint_c, other_c)
        self._take(self._engine.step(both_c.ravel()))

    def _take(self, readings: Floats) -> None:
        count = len(self._site.zones)
        self.temp_c, cooling_c, heating_c, self._other_c, joules = np.split(
            readings, [count, 2 * count, 3 * count, -len(HVAC_METERS)]
        )
        self.setpoint_c = np.where(self._heating, heating_c, cooling_c)
        self.hvac_w = self.metered_w = float(joules.sum()) / self._site.beat_s

    def close(self) -> None:
        if self._engine:
            engine, self._engine = self._engine, None
            engine.close(self._keep)
