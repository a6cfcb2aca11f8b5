"""The demand limiter in a step: when it updates, what is written, and what the step came to.

plant-sim and the gateway use it alike. They `open` each step, `set_targets` once its plans have come, make
each `update` that `is_due`, and call `end_step`. There is an update in each control interval, and one more at once
if the cap falls.
"""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from math import inf, isnan
from typing import Any

import numpy as np

from zonewatt.horizon import Flags, Floats, known
from zonewatt.messages import DemandWindow, Hold, Meter, UnitState
from zonewatt.site import Site
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.conductor import Conductor
from zonewatt.step.limiter.budget import CAP_FALL
from zonewatt.step.limiter.limiter import DemandLimiter
from zonewatt.step.limiter.plan_followers import PlanFollowers
from zonewatt.step.limiter.precooling import Precooling
from zonewatt.step.limiter.readings import Command, Readings
from zonewatt.step.limiter.reasons import reasons_of
from zonewatt.step.limiter.tally import StepTally, StepTotals, recorded
from zonewatt.step.limiter.targets import Targets, TargetSetter
from zonewatt.step.limiter.troubles import LimiterTroubles
from zonewatt.step.modes import Modes
from zonewatt.step.settings import priorities_of

#: A set point that stands is written again this often, in case its device has restarted.
REFRESH_S = 3600.0
_J_PER_KWH = 3.6e6

#: Makes the demand limiter, or a baseline in its place.
LimiterKind = Callable[[Site, Checkpoint], DemandLimiter]


class LimiterLoop:
    def __init__(self, conductor: Conductor, limiter: DemandLimiter, step_k: float | None = None) -> None:
        """`step_k` stands in for every thermostat's own `step`."""
        site = conductor.site
        self.conductor = conductor
        self.limiter = limiter
        self.troubles = LimiterTroubles(limiter)
        self._site = site
        self._interval_s = site.control_interval_s
        self._setter = TargetSetter(conductor, step_k)
        self._precooling = Precooling(site, conductor.timetable.price_level)
        self._tally = StepTally(limiter)
        self.followers = PlanFollowers(site)
        self._is_paused: Flags = np.zeros(len(site.zones), dtype=bool)
        #: The step's targets: as planned, and with the holds that stand now.
        self._planned: Targets | None = None
        self._targets: Targets | None = None
        #: The open step as the conductor closed it. None until its plans have come.
        self.closed: Meter | None = None
        self._opened_at_s = 0.0
        #: As of the last update.
        self.modes = conductor.modes
        self.last = Command.none(len(site.zones))
        self.updated_at_s = -inf
        self._cap_w = inf
        self._was_over_cap = False
        self._written_at_s = np.full(len(site.zones), -inf)

    def kept(self, time_s: float) -> dict[str, Any]:
        """Its part of a checkpoint."""
        limiter = self.limiter
        return {
            "switches": limiter.run_times.kept,
            "response": limiter.modulating.response.kept,
            "meter": limiter.meter.kept(time_s),
            "other_loads": limiter.breakdown.other_loads.kept,
        }

    def other_w(self, time: datetime) -> Floats | None:
        """What the other loads are expected to take, over the horizon of the step that begins then."""
        breakdown = self.limiter.breakdown
        if not breakdown.has_other_loads:
            return None
        bookings = self.conductor.settings.bookings
        bands = self.conductor.timetable.zone_bands_ahead(time, self._site.horizon_steps, bookings)
        return breakdown.other_loads.forecast_w(
            time.timestamp(), self.limiter.equipment.is_in_use(bands.occupied)
        )

    @property
    def lead_s(self) -> Floats:
        """How long before people come each thermostat may leave its night setting, to recover or to pre-cool."""
        lead_h = np.maximum(self._setter.start.lead_h, self._precooling.lead_h)
        return np.where(self.limiter.equipment.has_thermostat, (3600 * lead_h).round(), inf)

    def open(self, time_s: float) -> None:
        """A step begins, on the building's clock. The last targets stand until its own are known."""
        self._opened_at_s = time_s
        self.closed = None

    def set_targets(self, closed: Meter) -> None:
        """The conductor has closed the step."""
        tick = self.conductor.tick
        assert tick is not None
        standing_c = np.where(self.conductor.modes.sign == self.modes.sign, self.last.setpoint_c, np.nan)
        is_learned = self.conductor.is_learned
        pressure = self._precooling.pressure(
            tick, self.conductor.plans_w().sum(axis=0), is_learned=is_learned
        )
        targets = self._setter.targets(closed, standing_c, is_pressed=pressure.is_pressed)
        targets = self._precooling.allowed(targets, tick, pressure, is_learned=is_learned)
        self._planned = self.followers.fixed(targets, self.conductor.planned_c())
        self._targets = self._planned
        self.closed = closed

    def hold(self, holds: Mapping[str, Hold]) -> None:
        """A hold that begins within a step counts at once. One that the step began with stands to its end."""
        self._is_paused = np.array(
            [zone in holds and holds[zone].cause == "window" for zone in self._site.index]
        )
        if self._planned:
            self._targets = self._planned.under(
                {self._site.index[zone]: hold for zone, hold in holds.items()}
            )

    def is_due(self, time_s: float, cap_w: float) -> bool:
        """A step's first update waits for its plans, but for no more than half an interval."""
        if self._targets is None:
            return False
        if cap_w < CAP_FALL * self._cap_w or time_s < self.updated_at_s:
            return True
        begins_s = time_s - (time_s - self._opened_at_s) % self._interval_s
        is_ready = self.closed is not None or time_s >= begins_s + self._interval_s / 2
        return self.updated_at_s < begins_s and is_ready

    @property
    def has_targets(self) -> bool:
        return self._targets is not None

    def update(self, readings: Readings) -> Flags:
        """Decide, and say which set points of `last` are to be written."""
        targets = self._targets
        assert targets is not None
        time_s = readings.time_s
        if self._site.has_demand_window:
            self._review_before_update(readings)
        fixed_c = np.where(readings.is_settling, readings.setpoint_c, self.conductor.local_changes.setpoint_c)
        command = self.limiter.update(targets.fixed_at(fixed_c), readings)
        write = self._to_write(time_s, command, targets.modes)
        self._written_at_s[write] = time_s
        self._tally.note(time_s, command, write, np.abs(targets.band.outside_k(readings.temp_c)))
        self.troubles.note(time_s, readings.cap_w + readings.spare_w, command)
        self.modes = targets.modes
        self.last = command
        self.updated_at_s = time_s
        self._cap_w = readings.cap_w
        return write

    def _to_write(self, time_s: float, command: Command, modes: Modes) -> Flags:
        """A set point that has changed or is due to be refreshed, and any whose zone has changed mode."""
        # Some thermostats forget their minimum times whenever they are written, even with the same value.
        is_locked = self.limiter.run_times.locked_s(time_s) > 0
        is_fresh = abs(time_s - self._written_at_s) < REFRESH_S
        stands = (command.setpoint_c == self.last.setpoint_c) & (is_fresh | is_locked)
        stays_released = np.isnan(command.setpoint_c) & np.isnan(self.last.setpoint_c)
        write: Flags = ~(stands | stays_released) | (modes.sign != self.modes.sign)
        return write

    def _review_before_update(self, readings: Readings) -> None:
        """One reading over the cap is no proof: a meter may still show a unit that has said that it has stopped."""
        was_over_cap = self._was_over_cap
        self._was_over_cap = self._is_over_cap_when_set_back(readings.cap_w)
        goes_short = self.last.withheld_w > 0
        self.review_local_changes(
            readings.time_s, readings.temp_c, goes_short, is_over_cap=was_over_cap and self._was_over_cap
        )

    def _is_over_cap_when_set_back(self, cap_w: float) -> bool:
        """Whether the building exceeds the cap with all set back but the zones with a local change. A window that
        has only been used up in its last minutes does not count.

        It is asked with no change standing too, so that one which is made over the cap ends at the next update.
        """
        if not self.last.is_exhausted:
            return False
        changed_w = float(self.limiter.breakdown.known_w @ self.conductor.local_changes.stands)
        return self.last.floor_w + changed_w > cap_w

    def review_local_changes(
        self, time_s: float, temp_c: Floats, goes_short: Flags, *, is_over_cap: bool = False
    ) -> None:
        conductor = self.conductor
        if conductor.tick and conductor.local_changes.stands.any():
            conductor.local_changes.review(
                time_s,
                conductor.modes.sign,
                temp_c,
                conductor.timetable.limits,
                priorities_of(self._site, conductor.tick.overrides),
                goes_short=goes_short,
                is_over_cap=is_over_cap,
                is_paused=self._is_paused,
            )

    def end_step(self, own_w: Floats) -> StepTotals | None:
        """What the open step came to, if it was closed. `own_w` is what zones are known to have drawn, or NaN."""
        if self.closed is None or self._targets is None:
            return None
        start_s = self._opened_at_s
        totals = self._tally.take(
            start_s, start_s + self._site.step_s, own_w, self.closed, self.conductor.modes
        )
        in_use = bool(self.limiter.equipment.is_in_use(self._targets.occupied))
        if self.limiter.breakdown.has_other_loads and not isnan(totals.other_w):
            self.limiter.breakdown.other_loads.end_step(start_s, totals.other_w, in_use=in_use)
        record = recorded(self.closed, totals, totals.zones_w, None)
        self.conductor.end_step(record, gave_way=totals.gave_way, floor_w=totals.floor_w)
        if in_use:
            self._precooling.note(totals.comfort_w, self.limiter.breakdown.other_w)
        return totals

    def window(self) -> DemandWindow | None:
        """As of the last update."""
        command = self.last
        budget = command.budget
        if budget is None:
            return None
        site = self._site
        limiter = self.limiter
        time_s = self.updated_at_s
        meter_w = limiter.meter.power_w if budget.carries_over else command.expected_w
        other_w = limiter.breakdown.other_w if site.cap_covers == "building" else None
        return DemandWindow(
            time=self._local(time_s),
            start=self._local(budget.start_s),
            end=self._local(budget.start_s + site.window_s),
            used_kwh=budget.used_j / _J_PER_KWH,
            projected_kwh=(budget.used_j + max(command.expected_w, 0.0) * budget.left_s) / _J_PER_KWH,
            allowed_kwh=budget.allowed_j / _J_PER_KWH,
            power_w=max(meter_w - (other_w or 0.0), 0.0),
            other_w=other_w,
            estimated=site.has_demand_window and limiter.meter.is_estimated(budget.start_s, time_s),
            units=self._unit_states(),
        )

    def _unit_states(self) -> dict[str, UnitState]:
        command = self.last
        run_times = self.limiter.run_times
        is_locked = run_times.locked_s(self.updated_at_s) > 0
        reasons = reasons_of(command.claims, command.verdicts, is_locked, command.is_released)
        running = run_times.running.tolist()
        setpoints_c = known(command.setpoint_c.round(2))
        return {
            self._site.zones[place].id: UnitState(
                running=running[place], reason=reasons[place], setpoint_c=setpoints_c[place]
            )
            for place in np.flatnonzero(self.limiter.equipment.switches).tolist()
        }

    def _local(self, time_s: float) -> datetime:
        return self._site.local(datetime.fromtimestamp(time_s, UTC))
