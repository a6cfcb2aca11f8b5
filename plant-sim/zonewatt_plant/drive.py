"""How a closed step reaches the simulated building: as watts, or through the steering and thermostats."""

from collections.abc import Callable
from dataclasses import replace
from math import exp
from typing import Protocol

import numpy as np

from zonewatt.checkpoint import Checkpoint
from zonewatt.conductor import Conductor
from zonewatt.horizon import Floats
from zonewatt.messages import Meter
from zonewatt.site import Site
from zonewatt.step.beat import Steerer
from zonewatt.step.goals import Dials
from zonewatt.step.loop import MeteredLoop
from zonewatt.step.steering import Steering
from zonewatt_plant.building import Building, Equipment, MeteredBuilding
from zonewatt_plant.noise import Noise

#: Makes what stands in the steering's place, for a baseline.
SteererKind = Callable[[Site, Dials], Steerer]


class Drive(Protocol):
    #: What each zone drew over the last step.
    power_w: Floats
    notices: list[str]

    @property
    def temp_c(self) -> Floats: ...

    def apply(self, meter: Meter) -> Meter:
        """Run the step, and return its record."""

    def saved(self, checkpoint: Checkpoint) -> Checkpoint:
        """With its own state added."""


class DirectDrive:
    def __init__(self, site: Site, building: Building, resume: Checkpoint) -> None:
        self._building, self._equipment = building, Equipment(site, building)
        restored = building.restore(resume.building) and len(resume.power_w) == len(site.zones)
        self.power_w = np.array(resume.power_w) if restored else self._equipment.warm_up(resume.step)
        self.notices: list[str] = []

    @property
    def temp_c(self) -> Floats:
        return self._building.temp_c

    def apply(self, meter: Meter) -> Meter:
        self.power_w = meter.power_w
        self._equipment.run(meter.step, meter.power_w)
        return meter

    def saved(self, checkpoint: Checkpoint) -> Checkpoint:
        return replace(checkpoint, building=self._building.snapshot(), power_w=self.power_w.tolist())


class SteeredDrive:
    def __init__(
        self,
        conductor: Conductor,
        building: MeteredBuilding,
        noise: Noise,
        resume: Checkpoint,
        steerer: SteererKind | None,
    ) -> None:
        site = self._site = conductor.site
        self._building, self._noise = building, noise
        dials = Dials.of(site, noise.setpoint_step_k)
        self._is_thermostat = dials.is_thermostat
        self._loop = MeteredLoop(
            conductor, dials, steerer(site, dials) if steerer else Steering(site, dials, resume.steering)
        )
        self._pace = 1 - exp(-site.beat_s / noise.thermostat_lag_s) if noise.thermostat_lag_s else 1.0
        if not building.restore(resume.building):
            building.warm_up(resume.step)
        self._loop.metering.note(site.time_of(resume.step).timestamp(), building.metered_w)
        self.power_w = building.metered_w * np.array(site.area_shares)
        self.notices: list[str] = []

    @property
    def temp_c(self) -> Floats:
        return self._building.temp_c

    def apply(self, meter: Meter) -> Meter:
        site, loop, building = self._site, self._loop, self._building
        beats, time_s = site.step_s // site.beat_s, meter.time.timestamp()
        loop.open(time_s)
        loop.aim(meter)
        totals_w, own_w, setpoints_c = [], [], []
        for beat in range(meter.step * beats, (meter.step + 1) * beats):
            loop.turn(time_s, self._noise.sensed(beat, building.temp_c), meter.cap_w)
            written_c, before_c = loop.last.setpoint_c, building.setpoint_c
            lagged_c = np.where(np.isnan(before_c), written_c, before_c + self._pace * (written_c - before_c))
            building.run(beat, lagged_c, loop.last.power_w)
            time_s += site.beat_s
            loop.metering.note(time_s, self._noise.metered(beat, building.metered_w))
            totals_w.append(building.metered_w)
            own_w.append(np.where(self._is_thermostat, np.nan, loop.last.power_w))
            setpoints_c.append(np.where(np.isnan(written_c), building.setpoint_c, written_c))
        record = loop.record(time_s, np.mean(own_w, axis=0), float(np.mean(totals_w)))
        assert record is not None
        self.power_w, self.notices = record.power_w, loop.notices(time_s)
        # A thermostat that runs by itself has a set point too.
        return replace(record, setpoint_c=np.mean(setpoints_c, axis=0).round(2))

    def saved(self, checkpoint: Checkpoint) -> Checkpoint:
        return replace(checkpoint, building=self._building.snapshot(), steering=self._loop.steerer.learned)
