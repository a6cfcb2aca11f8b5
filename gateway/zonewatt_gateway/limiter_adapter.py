"""Joins the demand limiter, which plant-sim runs too, to the gateway's points and outputs.

It gives the limiter the meter and the rooms' readings, and passes the limiter's decisions on as commands.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from math import inf, isfinite

import numpy as np

from zonewatt.guard import Caps
from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Hold, Meter
from zonewatt.site.point import Point
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.conductor import Conductor
from zonewatt.step.limiter.limiter import DemandLimiter
from zonewatt.step.limiter.loop import LimiterLoop
from zonewatt.step.limiter.readings import Readings
from zonewatt.step.limiter.tally import recorded, split
from zonewatt_gateway.outputs.command import Snapshot
from zonewatt_gateway.outputs.command_builder import CommandBuilder
from zonewatt_gateway.outputs.dispatch import Outputs
from zonewatt_gateway.readings import BuildingReadings


@dataclass(frozen=True)
class RecordedStep:
    record: Meter
    #: Each zone's mean power, whether or not it counts against the caps.
    drawn_w: Floats


@dataclass(frozen=True)
class _RelayInputs:
    """What the choice of relays rests on. The arrays are kept as bytes, so that NaN equals NaN."""

    caps_left_w: bytes
    fixed_w: bytes
    relays_on: bytes
    holds: Mapping[str, Hold]
    awaits_plans: bool


class LimiterAdapter:
    def __init__(
        self,
        conductor: Conductor,
        resume: Checkpoint,
        readings: BuildingReadings,
        outputs: Outputs,
        commands: CommandBuilder,
        *,
        live: bool,
    ) -> None:
        site = conductor.site
        self.loop = LimiterLoop(conductor, DemandLimiter(site, resume, live=live))
        self._site = site
        self._readings = readings
        self._outputs = outputs
        self._commands = commands
        self._is_live = live
        #: Whether this run takes the building from its local control. After a crash it was under the cap already.
        self._takes_over = not resume.held_w
        self._meter_points = site.gateway.meter_points if site.gateway else []
        self._equipment = self.loop.limiter.equipment
        self._has_demand_window = site.has_demand_window
        self._has_relays = bool(self._equipment.is_relay.any())
        self._last_inputs: _RelayInputs | None = None
        #: The start of the set point interval in which the powers were last all written.
        self._rewritten_s = -inf

    def note_start(self, time_s: float) -> None:
        """If the clock is behind the last run's, what that run read says nothing of this demand window."""
        meter = self.loop.limiter.meter
        if meter.read_at_s > time_s:
            meter.gap_ended_s = time_s

    def note_jump(self, seconds: float, time_s: float) -> None:
        """The clock has jumped to this time. What the demand window has used is then only an estimate."""
        self.loop.limiter.run_times.switched_at_s += seconds
        self.loop.limiter.meter.gap_ended_s = time_s

    def read_meter(self, points: Collection[Point], time: datetime) -> bool:
        """These points have new readings. Returns whether the main meter is among them."""
        fresh = [place for place, point in enumerate(self._meter_points) if point in points]
        if not fresh:
            return False
        meter = self.loop.limiter.meter
        values = [self._readings.sensors.value(point, time) for point in self._meter_points]
        if meter.reads_registers:
            for place in fresh:
                meter.note_register(place, time.timestamp(), values[place])
            return True
        # A part that is merely silent leaves the whole silent, while one that reads nonsense is a fault.
        total_w = sum(values)
        reads_nonsense = not all(isfinite(values[place]) for place in fresh)
        if isfinite(total_w) or reads_nonsense:
            meter.note_power(time.timestamp(), total_w)
        return True

    def update(self, time: datetime, caps: Caps, cap_w: float, snapshot: Snapshot) -> bool:
        """Run the demand limiter if it is due, and return whether it ran.

        Where there are relays it also runs as soon as their answers change, or what is left of the caps.
        """
        is_due = self.loop.is_due(snapshot.time_s, cap_w)
        if not (is_due or (self._has_relays and self.loop.has_targets)):
            return False
        caps_left, fixed_w = self._outputs.caps_after_fixed_loads(caps.cap_w, snapshot)
        relays_on = np.where(self._equipment.is_relay & self._is_live, self._outputs.relays_on, np.nan)
        inputs = _RelayInputs(
            caps_left_w=caps_left.cap_w.tobytes(),
            fixed_w=fixed_w.tobytes(),
            relays_on=relays_on.tobytes(),
            holds=self._commands.holds,
            awaits_plans=self.loop.closed is None,
        )
        if not is_due and inputs == self._last_inputs:
            return False
        self._last_inputs = inputs

        is_settling = self._outputs.thermostats.is_settling(snapshot.time_s)
        reported_stage = self._readings.stages_since(self.loop.updated_at_s, time)
        readings = Readings(
            time_s=snapshot.time_s,
            cap_w=cap_w,
            caps=caps_left,
            temp_c=self._readings.faults.temp_c,
            setpoint_c=self._outputs.setpoint_c,
            stage=np.where(self._equipment.is_relay, relays_on, reported_stage),
            fixed_w=np.where(self._equipment.has_thermostat, 0.0, fixed_w),
            spare_w=self._spare_w(snapshot.time_s),
            is_settling=is_settling,
        )
        to_write = self.loop.update(readings)
        self._send_commands(to_write, readings)
        return True

    def _spare_w(self, time_s: float) -> float:
        """On going live, priority 1 does not pay for what the others draw before they can be set back."""
        window_s = self._site.window_s
        start_s = self._site.start_of(time_s, window_s)
        if self._takes_over and self._outputs.thermostats.is_unsettled_in(start_s, window_s):
            return inf
        return self.loop.conductor.spare_w(self._readings.cap.steady_w)

    def _send_commands(self, to_write: Flags, readings: Readings) -> None:
        decision = self.loop.last
        self._commands.switch(self._equipment.is_relay & (decision.power_w > 0))
        if not self._has_demand_window:  # the limiter then only chooses the relays
            self._commands.send(rewrite=np.zeros(len(to_write), dtype=bool))
            return
        # Powers are written again in each set point interval, in case their devices have restarted.
        began_s = self._site.start_of(readings.time_s, self._site.setpoint_interval_s)
        if began_s != self._rewritten_s:
            self._rewritten_s = began_s
            to_write = to_write | ~self._equipment.has_thermostat
        self._commands.follow(self.loop.modes, decision.setpoint_c, decision.power_w + readings.fixed_w)
        self._commands.send(rewrite=to_write)

    def end_step(self, known_w: Floats) -> RecordedStep | None:
        """The step that has ended, if the site has a demand window and the step was closed.

        `known_w` is each zone's mean power, or NaN where only the main meter can tell.
        """
        if not self._has_demand_window:
            return None
        closed = self.loop.closed
        totals = self.loop.end_step(known_w)
        if closed is None or totals is None:
            return None
        if self._site.cap_covers == "building":
            other_w = totals.other_w if isfinite(totals.other_w) else self.loop.limiter.breakdown.other_w
            record = recorded(closed, totals, totals.zones_w, other_w)
        elif totals.is_estimated:
            record = recorded(closed, totals, totals.zones_w, None)
        else:  # all that this meter shows is the zones', their fans included
            power_w = split(totals.meter_w, totals.own_w, self._equipment.area_shares)
            record = recorded(closed, totals, power_w, None)
        return RecordedStep(record, totals.zones_w + totals.uncapped_w)
