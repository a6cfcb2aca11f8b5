"""An imported model as plant-sim's building: set points go in, and temperatures and one meter come out."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from zonewatt.errors import InputError, did_you_mean
from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Booking
from zonewatt.site import Site, Zone
from zonewatt.step.limiter.equipment import SetpointRanges
from zonewatt.step.modes import Modes
from zonewatt_plant.buildings.building import MeteredBuilding
from zonewatt_plant.buildings.cycling import CyclingThermostats
from zonewatt_plant.buildings.energyplus.engine import Engine
from zonewatt_plant.buildings.imported.cycling_model import (
    add_backup_switches,
    add_furniture,
    widen_sizing_window,
)
from zonewatt_plant.buildings.imported.forcing import Forcing, SetPoints
from zonewatt_plant.buildings.imported.run import start_run
from zonewatt_plant.buildings.imported.source import Source, Thermostat
from zonewatt_plant.buildings.imported.wiring import Wiring
from zonewatt_plant.weather.series import Weather

#: EnergyPlus needs an end date. An endless run starts again after this long, with a new warm-up.
DAYS_A_RUN = 366
#: A cooling set point below the heating one is fatal, so the other one is pushed this far ahead of ours.
DEAD_BAND_K = 0.2


def thermostats_of(site: Site, source: Source) -> list[Thermostat]:
    """Each zone's. Those of the model that the site does not name run by themselves."""
    known = source.thermostats()
    by_id = {zone_id.lower(): each for zone_id, each in known.items()}
    for zone in site.zones:
        if zone.id.lower() not in by_id:
            hint = did_you_mean(zone.id, known)
            raise InputError(f"zone '{zone.id}' is not a zone with a thermostat in {source.path}{hint}")
        if site.cycles(zone) and not _has_setpoint(site, zone, by_id[zone.id.lower()]):
            raise InputError(
                f"zone '{zone.id}' cannot cycle: its thermostat in {source.path} has no separate set point "
                "for the zone's mode; take out its `on_off`"
            )
    return [by_id[zone_id.lower()] for zone_id in site.index]


def _has_setpoint(site: Site, zone: Zone, thermostat: Thermostat) -> bool:
    schedules = {
        "cooling": thermostat.cooling,
        "heating": thermostat.heating,
        "both": thermostat.cooling or thermostat.heating,
    }
    return bool(schedules[zone.mode or site.mode])


class ImportedBuilding(MeteredBuilding):
    def __init__(self, site: Site, weather: Weather, steps: int | None, keep: Path | None, seed: int) -> None:
        """`keep` is a folder for the model as run, its weather and EnergyPlus's own meter output."""
        assert site.building is not None
        self._site = site
        self._weather = weather
        self._keep = keep
        self._steps = steps or site.steps_in(DAYS_A_RUN)
        self._source = Source(site.building.model)
        thermostats = thermostats_of(site, self._source)

        self.thermostats = CyclingThermostats(site, seed)
        self._forcing = Forcing(site, self.thermostats)
        cycling = [thermostats[place].zone for place in np.flatnonzero(self.thermostats.cycles)]
        backup_switches = {}
        if cycling:
            add_furniture(self._source, cycling)
            widen_sizing_window(self._source, site.control_interval_s)
            backup_switches = add_backup_switches(self._source, cycling)
        self._wiring = Wiring(site, thermostats, backup_switches)

        self._is_dual = np.array([each.is_dual for each in thermostats])
        self._is_two_way = np.array([site.is_two_way(zone) for zone in site.zones])
        low_c, high_c = np.array([site.limits_of(zone) for zone in site.zones]).T
        ranges = SetpointRanges(site)
        #: Where the other set point rests, in a zone that zonewatt both heats and cools.
        self._idle = SetPoints(
            np.minimum(-ranges.cooling.idle, high_c), np.maximum(ranges.heating.idle, low_c)
        )

        self._unknown_c = np.full(len(site.zones), np.nan)
        self.temp_c = self._unknown_c
        self._scheduled = SetPoints(self._unknown_c, self._unknown_c)
        self._heating = Modes.of(site).heating
        #: Of `hvac_w`, what heating and cooling themselves drew, without fans and pumps.
        self.heating_and_cooling_w = 0.0
        self._engine: Engine | None = None
        self._intervals_left = 0

    def warm_up(self, step: int) -> None:
        self.close()
        site = self._site
        steps = range(step, step + self._steps)

        def run_by_itself(engine: Engine) -> None:
            self._advance(engine, self._unknown_c)

        taps = self._wiring.taps
        self._engine = start_run(self._source, site, self._weather, taps, steps, run_by_itself, self._keep)
        self._intervals_left = len(steps) * site.step_s // self._wiring.interval_s

    def run(
        self, interval: int, setpoint_c: Floats, power_w: Floats, modes: Modes, bookings: Sequence[Booking]
    ) -> None:
        self._heating = modes.heating
        if not self._intervals_left:
            self.warm_up(interval * self._wiring.interval_s // self._site.step_s)
        assert self._engine is not None
        self._intervals_left -= 1
        self._advance(self._engine, setpoint_c)

    def _advance(self, engine: Engine, given_c: Floats) -> None:
        cycles = self.thermostats.cycles
        setpoints = self._modulating(given_c, self._heating)
        backup_allowed = ~cycles
        if cycles.any():
            forced = self._forcing.switch(given_c, self._heating, self._scheduled, self.temp_c)
            setpoints = forced.setpoints.where(cycles, setpoints)
            backup_allowed = forced.backup_allowed
        # The schedules are read at an interval's end, so a thermostat that cycles follows them one late.
        cycling_c = np.where(np.isnan(given_c), self._scheduled.of_mode(self._heating), given_c)

        readings = self._wiring.read(engine.step(self._wiring.inputs(setpoints, backup_allowed)))
        self.temp_c = readings.temp_c
        self.thermostats.sense(readings.temp_c)
        self._scheduled = readings.scheduled
        self.setpoint_c = np.where(cycles, cycling_c, readings.in_force.of_mode(self._heating))
        self.heating_and_cooling_w = readings.heating_and_cooling_w
        self.hvac_w = readings.hvac_w
        self.metered_w = readings.metered_w

    def _modulating(self, given_c: Floats, heating: Flags) -> SetPoints:
        """Ours, and the other one of a zone that has two. Both are NaN where none is given."""
        scheduled_c = np.where(self._is_dual, self._scheduled.of_mode(~heating), np.nan)
        other_c = np.where(self._is_two_way, self._idle.of_mode(~heating), scheduled_c)
        return SetPoints(
            cooling_c=np.where(heating, np.maximum(other_c, given_c + DEAD_BAND_K), given_c),
            heating_c=np.where(heating, given_c, np.minimum(other_c, given_c - DEAD_BAND_K)),
        )

    def close(self) -> None:
        if self._engine:
            engine = self._engine
            self._engine = None
            engine.close(self._keep)
