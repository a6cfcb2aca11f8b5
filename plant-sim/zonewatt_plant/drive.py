"""How a closed step reaches the simulated building: as watts, or through the steering and thermostats."""

from abc import ABC, abstractmethod
from dataclasses import replace
from math import exp

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Forecast, Hold, Meter
from zonewatt.site import Site
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.checks import ANY, ROOM_C, Checks
from zonewatt.step.notices import Trouble
from zonewatt.step.steering.loop import MeteredLoop
from zonewatt.step.timetable import Timetable
from zonewatt.step.watch.rooms import Driven, RoomWatch
from zonewatt_plant.buildings.building import Building, Equipment, MeteredBuilding, Simulated
from zonewatt_plant.noise import Noise


class Drive(ABC):
    #: What each zone drew over the last step.
    power_w: Floats

    def __init__(self, site: Site, building: Simulated, noise: Noise) -> None:
        self.site, self.building, self.noise = site, building, noise
        self.troubles: list[Trouble] = []
        self.beat_s = site.beat_s if site.is_metered else site.step_s
        # The paper's kind of site may have any temperature, such as a cold store's.
        self._checks = Checks([ROOM_C if site.is_metered else ANY] * len(site.zones), [0.0] * len(site.zones))

    def sensed_c(self, beat: int) -> Floats:
        return self._checks.take(
            slice(None), beat * self.beat_s, self.noise.sensed(beat, self.building.temp_c)
        )

    def holds(self, forecast: Forecast) -> dict[str, Hold]:
        """A step begins."""
        return {}

    @abstractmethod
    def apply(self, meter: Meter) -> Meter:
        """Run the step, and return its record."""

    def learned(self) -> list[float]:
        return []


class DirectDrive(Drive):
    def __init__(self, site: Site, building: Building, noise: Noise, resume: Checkpoint) -> None:
        super().__init__(site, building, noise)
        self._equipment = Equipment(site, building)
        restored = building.restore(resume.building) and len(resume.power_w) == len(site.zones)
        self.power_w = np.array(resume.power_w) if restored else self._equipment.warm_up(resume.step)

    def apply(self, meter: Meter) -> Meter:
        self.power_w = meter.power_w
        self._equipment.run(meter.step, meter.power_w)
        return meter


class SteeredDrive(Drive):
    building: MeteredBuilding

    def __init__(
        self, site: Site, building: MeteredBuilding, noise: Noise, resume: Checkpoint, loop: MeteredLoop
    ) -> None:
        super().__init__(site, building, noise)
        self._loop, self._watch = loop, RoomWatch(site, Timetable(site))
        self._pace = 1 - exp(-site.beat_s / noise.thermostat_lag_s) if noise.thermostat_lag_s else 1.0
        if not building.restore(resume.building):
            building.warm_up(resume.step)
        loop.metering.note(site.time_of(resume.step).timestamp(), building.metered_w)
        self.power_w = building.metered_w * np.array(site.area_shares)

    def sensed_c(self, beat: int) -> Floats:
        last, time_s = self._loop.last, self.site.time_of(0).timestamp() + beat * self.beat_s
        driven = Driven(np.where(self._loop.dials.is_thermostat, np.nan, last.power_w), last.setpoint_c)
        count = len(self.site.zones)
        self._watch.look(
            time_s, super().sensed_c(beat), np.full(count, time_s), driven, np.zeros(count, bool)
        )
        return self._watch.temp_c

    def holds(self, forecast: Forecast) -> dict[str, Hold]:
        self._watch.outdoor_c = float(forecast.outdoor_c[0])
        return self._watch.holds

    def apply(self, meter: Meter) -> Meter:
        site, loop, building = self.site, self._loop, self.building
        beats, time_s = site.step_s // site.beat_s, meter.time.timestamp()
        loop.open(time_s)
        loop.aim(meter)
        totals_w, own_w, setpoints_c = [], [], []
        for beat in range(meter.step * beats, (meter.step + 1) * beats):
            loop.turn(time_s, self.sensed_c(beat), meter.cap_w)
            written_c, before_c = loop.last.setpoint_c, building.setpoint_c
            lagged_c = np.where(np.isnan(before_c), written_c, before_c + self._pace * (written_c - before_c))
            building.run(beat, lagged_c, loop.last.power_w)
            time_s += site.beat_s
            loop.metering.note(time_s, self.noise.metered(beat, building.metered_w))
            totals_w.append(building.metered_w)
            own_w.append(np.where(loop.dials.is_thermostat, np.nan, loop.last.power_w))
            setpoints_c.append(np.where(np.isnan(written_c), building.setpoint_c, written_c))
        record = loop.record(time_s, np.mean(own_w, axis=0), float(np.mean(totals_w)))
        assert record is not None
        self.power_w, self.troubles = record.power_w, [*loop.troubles(time_s), *self._watch.troubles()]
        # A thermostat that runs by itself has a set point too.
        return replace(record, setpoint_c=np.mean(setpoints_c, axis=0).round(2))

    def learned(self) -> list[float]:
        return self._loop.steerer.learned
