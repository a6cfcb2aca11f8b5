"""How a closed step reaches the simulated building: as watts, or through the steering and thermostats."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from math import exp
from typing import Any

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Forecast, Meter
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.checks import ANY, ROOM_C, Checks
from zonewatt.step.conductor import Conductor, Rooms
from zonewatt.step.notices import Trouble
from zonewatt.step.steering.loop import MeteredLoop
from zonewatt.step.switching import MINUTE_S, Swing, Switchboard
from zonewatt.step.watch.rooms import Driven, RoomWatch
from zonewatt_plant.buildings.building import Building, Equipment, MeteredBuilding, Simulated
from zonewatt_plant.noise import Noise


class Drive(ABC):
    #: What each zone drew over the last step.
    power_w: Floats

    def __init__(self, conductor: Conductor, building: Simulated, noise: Noise, resume: Checkpoint) -> None:
        self.conductor, self.building, self.noise = conductor, building, noise
        self.site = site = conductor.site
        self.troubles: list[Trouble] = []
        self._board = Switchboard(site, resume.switches)
        #: What is scored: each room's real temperature, or for a switched one its mean over the last step.
        self.temp_c = building.temp_c
        self._sensed, self._real = Swing(self._board.is_unit), Swing(self._board.is_unit)
        # The paper's kind of site may have any temperature, such as a cold store's.
        self._checks = Checks([ROOM_C if site.is_metered else ANY] * len(site.zones), [0.0] * len(site.zones))

    def _sensed_c(self, count: int) -> Floats:
        """`count` numbers the readings."""
        return self._checks.take(slice(None), count, self.noise.sensed(count, self.building.temp_c))

    def _rooms(self, sensed_c: Floats, **more: Any) -> Rooms:
        self.temp_c = self._real.end_step(self.building.temp_c)
        temp_c = self._sensed.end_step(sensed_c)
        return Rooms(temp_c, self.power_w, running=self._board.on, swing_k=self._sensed.swing_k, **more)

    def _switched(self, meter: Meter, mean_w: Floats, from_s: float, seconds: int) -> Iterator[Floats]:
        """Every zone's power in each minute."""
        conductor, board = self.conductor, self._board
        for time_s in np.arange(from_s, from_s + seconds, MINUTE_S).tolist():
            yield (
                power_w := board.decide(
                    time_s, mean_w, conductor.order(meter), conductor.modes, conductor.guard()
                )
            )
            board.note(time_s, power_w > 0)

    def _note_swing(self, seconds: float, count: int) -> None:
        self._real.note(seconds, self.building.temp_c)
        self._sensed.note(seconds, self.noise.sensed(count, self.building.temp_c))

    @abstractmethod
    def rooms(self, step: int, forecast: Forecast) -> Rooms:
        """A step begins."""

    @abstractmethod
    def apply(self, meter: Meter) -> Meter:
        """Run the step, and return its record."""

    def kept(self) -> dict[str, Any]:
        """Its part of a checkpoint."""
        return {
            "building": self.building.snapshot(),
            "power_w": self.power_w.tolist(),
            "switches": self._board.kept,
        }


class DirectDrive(Drive):
    def __init__(self, conductor: Conductor, building: Building, noise: Noise, resume: Checkpoint) -> None:
        """`building` advances by `building_step_s`."""
        super().__init__(conductor, building, noise, resume)
        self._equipment = Equipment(self.site, building)
        if building.restore(resume.building) and len(resume.power_w) == len(self.site.zones):
            self.power_w = np.array(resume.power_w)
        else:
            self.power_w, conductor.modes = self._equipment.warm_up(resume.step)

    def rooms(self, step: int, forecast: Forecast) -> Rooms:
        return self._rooms(self._sensed_c(step))

    def apply(self, meter: Meter) -> Meter:
        modes, step_s = self.conductor.modes, self.site.step_s
        self.power_w = modes.whole(meter.power_w, meter)
        if not self._board.is_unit.any():
            self._equipment.run(meter.step, self.power_w, modes, meter.bookings)
            return meter
        minutes_w = []
        minutes = self._switched(meter, self.power_w, meter.time.timestamp(), step_s)
        for minute, power_w in enumerate(minutes, meter.step * step_s // MINUTE_S):
            self._equipment.run_part(minute, power_w, modes, meter.bookings)
            self._note_swing(MINUTE_S, minute)
            minutes_w.append(power_w)
        self.power_w, self.troubles = np.mean(minutes_w, axis=0), list(self._board.troubles())
        # A unit asks for whole runs, so only what the guard took from its plan counts as trimmed.
        booked = modes.booked(self.power_w)
        rounded_w = (booked["power_w"] - meter.power_w) * self._board.is_unit
        return replace(meter, request_w=np.maximum(meter.request_w + rounded_w, booked["power_w"]), **booked)


class SteeredDrive(Drive):
    building: MeteredBuilding

    def __init__(
        self, building: MeteredBuilding, noise: Noise, resume: Checkpoint, loop: MeteredLoop
    ) -> None:
        conductor, site = loop.conductor, loop.conductor.site
        if not building.restore(resume.building):
            building.warm_up(resume.step)
        super().__init__(conductor, building, noise, resume)
        self._loop, self._watch = loop, RoomWatch(conductor, {})
        self._pace = 1 - exp(-site.beat_s / noise.thermostat_lag_s) if noise.thermostat_lag_s else 1.0
        loop.metering.note(site.time_of(resume.step).timestamp(), building.metered_w)
        self.power_w = building.metered_w * np.array(site.area_shares)

    def _believed_c(self, beat: int) -> Floats:
        last, time_s = self._loop.last, self.site.time_of(0).timestamp() + beat * self.site.beat_s
        driven = Driven(np.where(self._loop.dials.is_thermostat, np.nan, last.power_w), last.setpoint_c)
        count = len(self.site.zones)
        self._watch.look(time_s, self._sensed_c(beat), np.full(count, time_s), driven, np.zeros(count, bool))
        return self._watch.temp_c

    def rooms(self, step: int, forecast: Forecast) -> Rooms:
        temp_c = self._believed_c(step * self.site.step_s // self.site.beat_s)
        self._watch.outdoor_c = float(forecast.outdoor_c[0])
        is_set, counts = self._loop.dials.is_thermostat, self.conductor.modes.counts
        return self._rooms(
            temp_c, holds=self._watch.holds, unlearned=is_set & ~counts, sharing=is_set & counts
        )

    def apply(self, meter: Meter) -> Meter:
        site, loop, building, modes = self.site, self._loop, self.building, self.conductor.modes
        beats, time_s = site.step_s // site.beat_s, meter.time.timestamp()
        loop.open(time_s)
        loop.aim(meter)
        totals_w, own_w, setpoints_c = [], [], []
        for beat in range(meter.step * beats, (meter.step + 1) * beats):
            before_c = np.where(loop.modes.sign == modes.sign, building.setpoint_c, np.nan)
            loop.turn(time_s, self._believed_c(beat), meter.cap_w)
            written_c, power_w = loop.last.setpoint_c, loop.last.power_w
            if self._board.is_unit.any():
                power_w = np.mean(list(self._switched(meter, power_w, time_s, site.beat_s)), axis=0)
            lagged_c = np.where(np.isnan(before_c), written_c, before_c + self._pace * (written_c - before_c))
            building.run(beat, lagged_c, power_w, modes, meter.bookings)
            self._note_swing(site.beat_s, beat + 1)
            time_s += site.beat_s
            loop.metering.note(time_s, self.noise.metered(beat, building.metered_w))
            totals_w.append(building.metered_w)
            own_w.append(np.where(loop.dials.is_thermostat, np.nan, power_w))
            setpoints_c.append(np.where(np.isnan(written_c), building.setpoint_c, written_c))
        record = loop.record(time_s, np.mean(own_w, axis=0), float(np.mean(totals_w)))
        assert record is not None
        self.power_w = modes.whole(record.power_w, record)
        self.troubles = [*loop.troubles(time_s), *self._watch.troubles(), *self._board.troubles()]
        # A thermostat that runs by itself has a set point too.
        return replace(record, setpoint_c=np.mean(setpoints_c, axis=0).round(2))

    def kept(self) -> dict[str, Any]:
        return super().kept() | {"steering": self._loop.steerer.learned}
