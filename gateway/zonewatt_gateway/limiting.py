"""The demand limiter in the gateway: it is given the points' news, and its commands become the outputs' wishes."""

from collections.abc import Collection
from datetime import datetime
from math import inf, isfinite

import numpy as np

from zonewatt.guard import Caps
from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Meter
from zonewatt.site.point import Point
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.conductor import Conductor
from zonewatt.step.limiter.limiter import DemandLimiter
from zonewatt.step.limiter.loop import LimiterLoop
from zonewatt.step.limiter.readings import Readings
from zonewatt.step.limiter.tally import StepTotals, recorded, split
from zonewatt_gateway.outputs.bank import Outputs
from zonewatt_gateway.outputs.channel import Moment
from zonewatt_gateway.outputs.wishes import Wishes
from zonewatt_gateway.senses import Senses


class Limiting:
    def __init__(
        self,
        conductor: Conductor,
        resume: Checkpoint,
        senses: Senses,
        outputs: Outputs,
        wishes: Wishes,
        *,
        live: bool,
    ) -> None:
        site = conductor.site
        self.loop = LimiterLoop(conductor, DemandLimiter(site, resume, live=live))
        self._site = site
        self._senses = senses
        self._outputs = outputs
        self._wishes = wishes
        self._live = live
        #: False after a crash, since the building was under the cap until then.
        self._takes_over = not resume.held_w
        self._meter_points = site.gateway.meter_points if site.gateway else []
        self._equipment = self.loop.limiter.equipment
        self._has_window = site.has_demand_window
        self._has_relays = bool(self._equipment.is_relay.any())
        #: What the relays' last decision rested on.
        self._grounds: object = None
        self._refreshed_s = -inf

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
        """These points have new readings. Returns whether the meter is among them."""
        meter = self.loop.limiter.meter
        fresh = [place for place, point in enumerate(self._meter_points) if point in points]
        if not fresh:
            return False
        values = [self._senses.sensors.value(point, time) for point in self._meter_points]
        if meter.reads_registers:
            for place in fresh:
                meter.note_register(place, time.timestamp(), values[place])
        elif isfinite(sum(values)) or not all(isfinite(values[place]) for place in fresh):
            # A part that is merely silent leaves the whole silent, while one that reads nonsense is a fault.
            meter.note_power(time.timestamp(), sum(values))
        return True

    def update(self, time: datetime, caps: Caps, cap_w: float, moment: Moment) -> bool:
        """If one is due; and where there are relays, as soon as their answers or what is left of the caps change.
        Returns whether there was one."""
        loop = self.loop
        is_due = loop.is_due(moment.time_s, cap_w)
        if not (is_due or (self._has_relays and loop.has_targets)):
            return False
        left, fixed_w = self._outputs.beyond_reach(caps.cap_w, moment)
        relays_on = np.where(self._equipment.is_relay & self._live, self._outputs.relays_on, np.nan)
        grounds = (
            left.cap_w.tobytes(),
            fixed_w.tobytes(),
            relays_on.tobytes(),
            self._wishes.holds,
            loop.closed is None,
        )
        if not is_due and grounds == self._grounds:
            return False
        self._grounds = grounds
        is_settling = self._outputs.thermostats.is_settling(moment.time_s)
        readings = Readings(
            time_s=moment.time_s,
            cap_w=cap_w,
            caps=left,
            temp_c=self._senses.faults.temp_c,
            setpoint_c=self._outputs.setpoint_c,
            stage=np.where(
                self._equipment.is_relay, relays_on, self._senses.stages_since(loop.updated_at_s, time)
            ),
            fixed_w=fixed_w * ~self._equipment.has_thermostat,
            spare_w=self._spare_w(moment.time_s),
            is_settling=is_settling,
        )
        self._pass_on(loop.update(readings), readings)
        return True

    def _spare_w(self, time_s: float) -> float:
        """On going live, priority 1 does not pay for what the others draw before they can be turned back."""
        window_s = self._site.window_s
        start_s = self._site.start_of(time_s, window_s)
        if self._takes_over and self._outputs.thermostats.is_unsettled_in(start_s, window_s):
            return inf
        return self.loop.conductor.spare_w(self._senses.cap.steady_w)

    def _pass_on(self, written: Flags, readings: Readings) -> None:
        command = self.loop.last
        self._wishes.switch(self._equipment.is_relay & (command.power_w > 0))
        if not self._has_window:
            self._wishes.send(np.zeros(len(written), dtype=bool))
            return
        # Powers are written again in each set point interval, in case their devices have restarted.
        began_s = self._site.start_of(readings.time_s, self._site.setpoint_interval_s)
        refreshes = began_s != self._refreshed_s
        self._refreshed_s = began_s
        self._wishes.follow(self.loop.modes, command.setpoint_c, command.power_w + readings.fixed_w)
        self._wishes.send(written | (refreshes & ~self._equipment.has_thermostat))

    def end_step(self, own_w: Floats) -> tuple[Meter, StepTotals] | None:
        """The record of the step that has ended, where there is a demand window and the step was closed."""
        closed = self.loop.closed
        totals = self.loop.end_step(own_w) if self._has_window else None
        if closed is None or totals is None:
            return None
        if self._site.cap_covers == "building":
            other_w = totals.other_w if isfinite(totals.other_w) else self.loop.limiter.breakdown.other_w
            return recorded(closed, totals, totals.zones_w, other_w), totals
        # All that this meter shows is the zones', their fans included.
        shares = self._equipment.area_shares
        power_w = totals.zones_w if totals.is_estimated else split(totals.meter_w, totals.own_w, shares)
        return recorded(closed, totals, power_w, None), totals
