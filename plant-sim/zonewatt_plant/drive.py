"""How a closed step reaches the simulated building: as watts, or through the demand limiter and thermostats."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Forecast, Meter
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.checks import ANY, ROOM_C, Checks
from zonewatt.step.conductor import Rooms
from zonewatt.step.faults.detection import Driven, FaultDetection
from zonewatt.step.limiter.loop import LimiterLoop
from zonewatt.step.limiter.readings import Readings
from zonewatt.step.limiter.tally import recorded, split
from zonewatt.step.notices import Trouble
from zonewatt.step.swing import Swing
from zonewatt_plant.buildings.building import Building, Equipment, MeteredBuilding, Simulated
from zonewatt_plant.buildings.delay import SetpointDelay
from zonewatt_plant.hands import Hands
from zonewatt_plant.minutes import ByTheMinute
from zonewatt_plant.noise import Noise


class Drive(ABC):
    #: What each zone drew over the last step, as its controller is told.
    power_w: Floats

    def __init__(self, loop: LimiterLoop, building: Simulated, noise: Noise) -> None:
        site = loop.conductor.site
        self.loop = loop
        self.building = building
        self.noise = noise
        self.conductor = loop.conductor
        self.site = site
        self.troubles: list[Trouble] = []
        #: What is recorded: each room's real temperature, or where it swings its mean over the last step.
        self.temp_c = building.temp_c
        self._kinds = loop.limiter.equipment
        self._interval_s = site.control_interval_s
        self._intervals = site.step_s // self._interval_s
        self._start_s = site.time_of(0).timestamp()
        self._sensed = Swing(self._kinds.switches)
        self._real = Swing(self._kinds.switches)
        self._minutes = ByTheMinute(self.conductor.timetable, loop.limiter.run_times.running)
        # The paper's kind of site may have any temperature, such as a cold store's.
        plausible = ROOM_C if site.has_demand_window else ANY
        self._checks = Checks([plausible] * len(site.zones), [0.0] * len(site.zones))

    def _time_s(self, interval: int) -> float:
        return self._start_s + interval * self._interval_s

    def _sensed_c(self, count: int, temp_c: Floats) -> Floats:
        """`count` numbers the readings."""
        return self._checks.take(slice(None), count, self.noise.sensed(count, temp_c))

    def _rooms(self, sensed_c: Floats, **more: Any) -> Rooms:
        self.temp_c = self._real.end_step(self.building.temp_c)
        return Rooms(
            self._sensed.end_step(sensed_c),
            self.power_w,
            running=self.loop.limiter.run_times.running,
            swing_k=self._sensed.swing_k,
            lead_s=self.loop.lead_s,
            **more,
        )

    def _update(self, interval: int, temp_c: Floats, stage: Floats) -> Flags:
        """Simulated outputs take every write. Returns which set points are written."""
        caps = self.conductor.guard()
        readings = Readings(
            time_s=self._time_s(interval),
            cap_w=float(caps.cap_w[0]),
            caps=caps,
            temp_c=temp_c,
            setpoint_c=self.loop.last.setpoint_c,
            stage=stage,
            fixed_w=np.zeros(len(temp_c)),
            spare_w=self.conductor.spare_w(),
        )
        return self.loop.update(readings)

    def _note_interval(self, sensed_c: Floats, compressors: Flags | bool = False) -> None:
        if self._kinds.switches.any():
            self._real.note(self._interval_s, self.building.temp_c)
            self._sensed.note(self._interval_s, sensed_c)
            relays = self._kinds.is_relay & (self.loop.last.power_w > 0)
            self._minutes.note(self.building.temp_c, relays | compressors)

    @abstractmethod
    def rooms(self, step: int, forecast: Forecast) -> Rooms:
        """A step begins."""

    @abstractmethod
    def apply(self, meter: Meter) -> Meter:
        """Run the step, and return its record."""

    def kept(self, step: int) -> dict[str, Any]:
        """Its part of a checkpoint, before this step."""
        own = {"building": self.building.snapshot(), "power_w": self.power_w.tolist()}
        if not self.site.has_demand_limiter:
            return own
        return own | self.loop.kept(self._time_s(step * self._intervals))


class DirectDrive(Drive):
    def __init__(self, loop: LimiterLoop, building: Building, noise: Noise, resume: Checkpoint) -> None:
        """`building` advances by `building_step_s`."""
        super().__init__(loop, building, noise)
        self._equipment = Equipment(self.site, building)
        if building.restore(resume.building) and len(resume.power_w) == len(self.site.zones):
            self.power_w = np.array(resume.power_w)
        else:
            self.power_w, self.conductor.modes = self._equipment.warm_up(resume.step)

    def rooms(self, step: int, forecast: Forecast) -> Rooms:
        return self._rooms(self._sensed_c(step, self.building.temp_c))

    def apply(self, meter: Meter) -> Meter:
        record = self._run(meter)
        self.conductor.end_step(record)
        return record

    def _run(self, meter: Meter) -> Meter:
        modes = self.conductor.modes
        if not self._kinds.is_relay.any():
            self.power_w = modes.including_uncapped(meter.power_w, meter)
            self._equipment.run(meter.step, self.power_w, modes, meter.bookings)
            return meter
        self.power_w = np.mean(self._run_relays(meter), axis=0)
        self.troubles = list(self.loop.limiter.relays.troubles())
        # A relay asks for whole runs, so only what the guard took from its plan counts as trimmed.
        booked = modes.as_record_fields(self.power_w)
        rounded_w = np.where(self._kinds.is_relay, booked["power_w"] - meter.power_w, 0.0)
        request_w = np.maximum(meter.request_w + rounded_w, booked["power_w"])
        return self._minutes.scored(replace(meter, request_w=request_w, **booked))

    def _run_relays(self, meter: Meter) -> list[Floats]:
        """Every zone's power in each interval of the step."""
        first = meter.step * self._intervals
        nothing = np.full(len(self.site.zones), np.nan)
        self.loop.open(self._time_s(first))
        self.loop.set_targets(meter)
        powers_w = []
        for interval in range(first, first + self._intervals):
            self._update(interval, temp_c=nothing, stage=nothing)
            powers_w.append(self.loop.last.power_w)
            self._equipment.run_part(interval, powers_w[-1], self.conductor.modes, meter.bookings)
            self._note_interval(self.noise.sensed(interval, self.building.temp_c))
        return powers_w


class ThermostatDrive(Drive):
    building: MeteredBuilding

    def __init__(
        self, loop: LimiterLoop, building: MeteredBuilding, noise: Noise, resume: Checkpoint
    ) -> None:
        if not building.restore(resume.building):
            building.warm_up(resume.step)
        super().__init__(loop, building, noise)
        site = self.site
        self._faults = FaultDetection(self.conductor, Checkpoint())
        self._delay = SetpointDelay(site, noise.thermostat_lag_s)
        self._hands = Hands(self.conductor, noise)
        self._reports_stage = np.array([bool(zone.points and zone.points.running) for zone in site.zones])
        self._is_metered = site.is_metered
        self._read_meter(resume.step * self._intervals)
        self._believed_c = self._read_rooms(resume.step * self._intervals)
        self.power_w = building.hvac_w * self._kinds.area_shares

    def _read_meter(self, *intervals: int) -> None:
        """The last interval's mean, at its start and its end, as a meter that is read every few seconds has it."""
        power_w = self.noise.metered(intervals[0], self.building.metered_w)
        if self._is_metered:
            for interval in intervals:
                self.loop.limiter.meter.note_power(self._time_s(interval), power_w)

    def _read_rooms(self, interval: int) -> Floats:
        """What is believed of them as this interval begins."""
        last = self.loop.last
        count = len(self.site.zones)
        time_s = self._time_s(interval)
        driven = Driven(np.where(self._kinds.has_thermostat, np.nan, last.power_w), last.setpoint_c)
        sensed_c = self._sensed_c(interval, self.building.thermostats.readings_c(self.building.temp_c))
        self._faults.update(time_s, sensed_c, np.full(count, time_s), driven, np.zeros(count, bool))
        return self._faults.temp_c

    def rooms(self, step: int, forecast: Forecast) -> Rooms:
        self._faults.outdoor_c = float(forecast.outdoor_c[0])
        has_thermostat = self._kinds.has_thermostat
        counts = self.conductor.modes.counts
        return self._rooms(
            self._believed_c,
            holds=self._faults.holds,
            unlearned=has_thermostat & ~counts,
            sharing=has_thermostat & counts,
        )

    def apply(self, meter: Meter) -> Meter:
        loop = self.loop
        building = self.building
        first = meter.step * self._intervals
        loop.open(self._time_s(first))
        loop.set_targets(meter)
        hvac_w = []
        metered_w = []
        given_w = []
        setpoints_c = []
        for interval in range(first, first + self._intervals):
            self._run_interval(interval, meter)
            hvac_w.append(building.hvac_w)
            metered_w.append(building.metered_w)
            given_w.append(np.where(self._kinds.has_thermostat, np.nan, loop.last.power_w))
            # A thermostat that runs by itself has a set point too.
            setpoints_c.append(
                np.where(np.isnan(loop.last.setpoint_c), building.setpoint_c, loop.last.setpoint_c)
            )

        totals = loop.end_step(np.mean(given_w, axis=0))
        assert totals is not None
        ends_s = self._time_s(first + self._intervals)
        self.troubles = [*loop.troubles.take(ends_s, obeyed=True), *self._faults.troubles()]
        self.troubles += self.conductor.local_changes.troubles()
        self.power_w = totals.zones_w + totals.uncapped_w
        # The scores go by what the building really drew, whatever the limiter made of its meter.
        true_totals = replace(
            totals,
            meter_w=float(np.maximum(metered_w, 0.0).mean()),
            is_estimated=False,
            setpoint_c=np.mean(setpoints_c, axis=0).round(2),
        )
        power_w = split(float(np.mean(hvac_w)), totals.own_w, self._kinds.area_shares)
        other_w = float(np.mean(metered_w) - np.mean(hvac_w)) if self.site.cap_covers == "building" else None
        return self._minutes.scored(recorded(meter, true_totals, power_w, other_w))

    def _run_interval(self, interval: int, meter: Meter) -> None:
        loop = self.loop
        building = self.building
        modes = self.conductor.modes
        before_c = np.where(loop.modes.sign == modes.sign, building.setpoint_c, np.nan)
        self._hands.make_changes(interval, self._time_s(interval), meter)
        stage = np.where(self._reports_stage, building.thermostats.stage, np.nan)
        written = self._update(interval, self._believed_c, stage)
        in_effect_c = self._hands.over(self._delay.in_effect_c(loop.last.setpoint_c, before_c), written)
        building.run(interval, in_effect_c, loop.last.power_w, modes, meter.bookings)
        self._read_meter(interval, interval + 1)
        self._believed_c = self._read_rooms(interval + 1)
        self._note_interval(self._believed_c, building.thermostats.stage > 0)
