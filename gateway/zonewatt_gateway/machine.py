"""The gateway as a machine. It stands where plant-sim stands, on the building's real clock.

A step begins on a whole multiple of its length, such as each quarter of an hour. It is opened with the rooms'
readings, and closed when the zones' plans have come. Between steps the gateway goes on taking readings, and trims
the outputs again at once if the cap falls or a device fails.

On a site with a demand window the demand limiter sets the outputs, and a step is reported as it ends, when its mean
power is known. On any other site the plans set them, and a step is reported as it is closed.

There are two clocks. `now` is the shell's monotonic one, for timeouts. `time` and `time_s` are the building's.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from math import inf, nan

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import ForecastFeed, Message, Meter
from zonewatt.site import Site
from zonewatt.site.outputs import Writable
from zonewatt.site.point import Point
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.conductor import Conductor
from zonewatt.step.limiter.energy import PROMPT_S
from zonewatt.step.limiter.unmetered import Unmetered
from zonewatt.step.notices import Trouble
from zonewatt_gateway.field.driver import Event, EventQueue, OutputEvent, PointFault, WriteResult
from zonewatt_gateway.field.wiring import Wiring
from zonewatt_gateway.forecast import Forecaster
from zonewatt_gateway.limiter_adapter import LimiterAdapter
from zonewatt_gateway.outputs.command import Snapshot, Write
from zonewatt_gateway.outputs.command_builder import CommandBuilder
from zonewatt_gateway.outputs.dispatch import Outputs
from zonewatt_gateway.outputs.router import Writer
from zonewatt_gateway.over_cap import held_at_limits, over_cap
from zonewatt_gateway.readings import BuildingReadings
from zonewatt_gateway.rooms import EndedStep, RoomReporter

#: The drivers' queue is checked this often, so that a falling cap is acted on with no delay to speak of.
POLL_S = 0.05
#: With no events, the outputs are still updated this often, so that timeouts and retries are seen.
IDLE_UPDATE_S = 1.0
#: While the meter is read, what the window has used is saved this often, so that a restart loses little of it.
SAVE_METER_S = 30.0


class GatewayMachine:
    subscriptions = Conductor.subscriptions | {(ForecastFeed, None)}

    def __init__(
        self,
        site: Site,
        wiring: Wiring,
        events: EventQueue,
        write: Writer | None,
        clock: Callable[[], datetime],
        resume: Checkpoint,
        save: Callable[[Checkpoint], None],
        start_timeout_s: float,
    ) -> None:
        """With no `write` it is in shadow mode: it decides all the same, and touches nothing."""
        self._site = site
        self._wiring = wiring
        self._events = events
        self._write = write
        self._clock = clock
        self._save = save
        self._start_timeout_s = start_timeout_s
        self._is_shadow = write is None
        self._has_demand_window = site.has_demand_window
        self._has_limiter = site.has_demand_limiter

        self.conductor = Conductor(site, resume)
        self.outputs = Outputs(self.conductor, resume)
        self.readings = BuildingReadings(self.conductor, wiring, self.outputs, resume)
        self._commands = CommandBuilder(self.conductor, self.outputs)
        self._forecaster = Forecaster(site, self.conductor.timetable)
        self._unmetered = Unmetered(self.conductor)
        self._limiter = LimiterAdapter(
            self.conductor, resume, self.readings, self.outputs, self._commands, live=not self._is_shadow
        )
        self.loop = self._limiter.loop
        self._rooms = RoomReporter(self.loop, self.readings, self.outputs)

        #: The open step's record as it was closed. None until its plans have come.
        self._closed: Meter | None = None
        #: The last step's report and the last demand window. Both are published again on each connection.
        self._report: list[Message] = []
        self._window: list[Message] = []

        #: On the shell's clock: when to start without those who are missing, when to stop waiting for plans
        #: (None unless they are awaited), and when to update the outputs though nothing has happened.
        self._start_by: float | None = None
        self._close_by: float | None = None
        self._update_by = 0.0

        #: On the building's clock: when the open step began, and when the last set point interval did.
        self._step_began_s: float | None = None
        self._interval_began_s = -inf
        self._last_time = clock()
        self._refreshed_at = self._last_time
        self._saved_at_s = -inf

        self._has_new_readings = True
        #: A source of points has failed since the last refresh. It may be back before the interval ends.
        self._has_lost_a_source = False
        self._is_meter_unsaved = False
        #: The last event that raised an error, and so has had its one retry.
        self._retried_event: Event | None = None
        self._last_written: dict[Writable, float | None] = {}

        self._limiter.note_start(self._last_time.timestamp())
        # It runs whether or not the broker is there.
        self.deadline: float | None = 0.0
        self.checkpoint()

    # What the shell calls.

    def connected(self, now: float) -> Sequence[Message]:
        return [*self._report, *self.conductor.retained, *self._window]

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        if isinstance(message, ForecastFeed):
            self._forecaster.take(message)
        must_save = self.conductor.handle(message)
        if must_save:
            self.checkpoint()
        if self._close_by is not None and self.conductor.complete:
            return self._close_step(now)
        return []

    def expire(self, now: float) -> Sequence[Message]:
        """Take in the drivers' events. Then close a step, or open one, or update the outputs, as is due."""
        self.deadline = now + POLL_S
        if self._start_by is None:
            self._start_by = now + self._start_timeout_s
        had_events = self.drain(now)
        time = self._time()  # after the drain, so that no reading is newer
        time_s = time.timestamp()
        if self._is_meter_unsaved and abs(time_s - self._saved_at_s) >= SAVE_METER_S:
            self.checkpoint()

        is_ready = self.conductor.all_present and self.readings.sensors.have_all_reported
        if self.conductor.tick is None and now < self._start_by and not is_ready:
            return []

        began_s = self._site.start_of(time_s, self._site.step_s)
        is_new_step = (
            began_s != self._step_began_s
        )  # not `>`, or a clock that is set back would stop the steps
        if self._close_by is not None and (is_new_step or now >= self._close_by or self.conductor.complete):
            return self._close_step(now)
        if is_new_step:
            return self._open_step(began_s, time, now)
        if had_events or self._is_update_due(time_s, now):
            self._refresh(time)
            return self._update_outputs(time, now)
        return []

    def checkpoint(self) -> None:
        self._saved_at_s = self._time().timestamp()
        self._is_meter_unsaved = False
        limiter = self.loop.kept(self._saved_at_s) if self._has_limiter else {}
        faults = self.readings.faults
        self._save(self.conductor.checkpoint(held_w=self.outputs.held_w, sensors=faults.kept, **limiter))

    # The drivers' events.

    def drain(self, now: float) -> bool:
        """Take in the drivers' events. Returns whether there were any."""
        count = len(self._events)
        time = self._time()
        if count == 0:
            return False
        local_changes = self.conductor.local_changes.kept
        fresh_sensors: set[Point] = set()
        for _ in range(count):
            event = self._events.popleft()
            try:
                fresh_sensors |= self._take(event, now, time)
            except Exception:
                # It may be a cap that is not sent again. But one that always fails must not block the rest.
                if event is not self._retried_event:
                    self._retried_event = event
                    self._events.appendleft(event)
                raise
        if self._limiter.read_meter(fresh_sensors, time):
            self._is_meter_unsaved = True
        if self.conductor.local_changes.kept != local_changes:
            self.checkpoint()
        return True

    def drain_write_results(self, now: float) -> None:
        """Take in only the answers to writes. The gateway is stopping, perhaps because the rest of its work fails."""
        for _ in range(len(self._events)):
            event = self._events.popleft()
            if isinstance(event, WriteResult):
                self.outputs.router.take(event, now, self._last_time.timestamp())

    def _take(self, event: Event, now: float, time: datetime) -> set[Point]:
        """Returns the sensor that has a new reading, if any."""
        if not isinstance(event, WriteResult):
            self._has_new_readings = True
        if isinstance(event, PointFault) and event.is_shared:
            self._has_lost_a_source = True
        if isinstance(event, OutputEvent) or self.outputs.router.handles(event.point):
            self.outputs.router.take(event, now, time.timestamp())
            return set()
        is_new_reading = self.readings.sensors.take(event, time)
        return {event.point} if is_new_reading else set()

    # The building's clock.

    def note_jump(self, seconds: float) -> None:
        """The clock has jumped forward by this much, or back. Readings keep their ages, and units their run times."""
        self._last_time += timedelta(seconds=seconds)
        self.readings.sensors.shift(seconds)
        self.readings.cap.shift(seconds)
        self._limiter.note_jump(seconds, self._last_time.timestamp())
        self.conductor.is_step_whole = self.conductor.tick is None

    def _time(self) -> datetime:
        time = self._clock()
        if time < self._last_time:
            self.note_jump((time - self._last_time).total_seconds())
        self._last_time = time
        return time

    # Opening a step.

    def _open_step(self, began_s: float, time: datetime, now: float) -> list[Message]:
        """End the last step and report it, and then send the zones their states."""
        begins = self._site.local(datetime.fromtimestamp(began_s, UTC))
        outdoor_c = self.readings.sensors.value(self._wiring.gateway.outdoor, time)
        sun_w_per_m2 = self.readings.sensors.value(self._wiring.gateway.sun, time)
        forecast, forecast_troubles = self._forecaster.over_horizon(begins, outdoor_c, sun_w_per_m2)
        self._refresh(time)
        self.readings.faults.outdoor_c = float(forecast.outdoor_c[0])

        ended = self._end_step(time)
        self._post_notices(ended, began_s, time, forecast_troubles)
        self._report = self.conductor.report(ended.record, shadow=self._is_shadow) if ended.record else []

        step = self._step_number(began_s)
        self.loop.open(began_s)
        rooms = self._rooms.after(ended, self._commands.holds, self._forecaster.known_outdoor_c)
        other_w = self.loop.other_w(begins)
        limit_w = self.readings.cap.now_w
        opened = self.conductor.open(step, begins, forecast, rooms, limit_w=limit_w, other_w=other_w)

        # Only now, so that an opening which fails is tried again.
        self._step_began_s = began_s
        self._close_by = now + self._site.wait_s
        # A jump of the clock may have landed in the middle of this step.
        self.conductor.is_step_whole = ended.was_whole or time.timestamp() - began_s <= PROMPT_S
        self.checkpoint()
        return [*self._report, *opened]

    def _step_number(self, began_s: float) -> int:
        """It always rises, and counts the steps that were missed."""
        if self.conductor.tick is None or self._step_began_s is None:
            return 0
        steps_passed = round((began_s - self._step_began_s) / self._site.step_s)
        return self.conductor.tick.step + max(steps_passed, 1)

    def _end_step(self, time: datetime) -> EndedStep:
        """Work out what each zone drew in the step that has ended."""
        means = self.readings.end_step(time)
        is_unmeasured = np.isnan(means.measured_w)
        drawn_w = np.where(is_unmeasured, means.estimated_w, means.measured_w)
        was_whole = self.conductor.is_step_whole
        record = None
        # What a thermostat with no meter of its own drew is left for the demand limiter to work out.
        recorded = self._limiter.end_step(np.where(self.outputs.is_thermostat, means.measured_w, drawn_w))
        if recorded:
            record = recorded.record if was_whole else replace(recorded.record, estimated=True)
            drawn_w = recorded.drawn_w
        elif self._closed:
            self._end_unmetered_step(self._closed, drawn_w, is_measured=not is_unmeasured.any())
        self._closed = None
        return EndedStep(record, drawn_w, is_unmeasured, means.was_aired, was_whole)

    def _end_unmetered_step(self, closed: Meter, drawn_w: Floats, *, is_measured: bool) -> None:
        """With no main meter, the zones' own meters stand in for it, or else what their outputs were given."""
        is_known = is_measured or not (self._is_shadow or self.outputs.is_thermostat.any())
        counted_w = np.where(self.conductor.modes.counts, drawn_w, 0.0)
        # What the guard took from a request still counts as denied.
        request_w = counted_w + closed.request_w - closed.power_w
        record = replace(closed, power_w=counted_w, request_w=request_w, estimated=not is_known)
        self.conductor.end_step(record)

    def _post_notices(
        self, ended: EndedStep, ended_s: float, time: datetime, forecast_troubles: list[Trouble]
    ) -> None:
        has_failed_output = any(channel.failure for channel in self.outputs.channels)
        obeyed = not (self._is_shadow or has_failed_output)
        troubles = [
            *self.loop.troubles.take(time.timestamp(), obeyed=obeyed),
            *forecast_troubles,
            *self.readings.troubles(time),
        ]
        # The cap is judged only over a whole step in which zonewatt was in control.
        if self.conductor.tick and ended.was_whole and not self._is_shadow:
            troubles = [*over_cap(self.loop, ended_s, ended.record, ended.drawn_w), *troubles]
            if not ended.is_metered:
                setback_c = np.where(ended.is_unmeasured, self.outputs.full_setback_c, np.nan)
                temp_c = self.readings.faults.temp_c
                troubles += held_at_limits(self.conductor, setback_c, temp_c, ended.drawn_w)
        self.conductor.notices.post(self._site.local(time), troubles)

    # Closing a step.

    def _close_step(self, now: float) -> list[Message]:
        """Run the guard on the plans, and begin to follow them."""
        time = self._time()
        closed = self.conductor.close()
        modes = self.conductor.modes
        self._refresh(time)
        self.readings.begin_step()
        self.readings.faults.expect(
            self.conductor.planned_c(), modes.including_uncapped(closed.request_w, closed)
        )
        self._commands.plan(closed)
        self._closed = closed
        if self._has_limiter:
            self.loop.followers.where = self.outputs.has_few_writes
            self.loop.set_targets(closed)
            self.loop.hold(self._commands.holds)
        messages = (
            self._update_outputs(time, now)
            if self._has_demand_window
            else self._apply_plans(closed, time, now)
        )
        # Only now, so that a closing which fails is tried again.
        self._close_by = None
        return messages

    def _apply_plans(self, closed: Meter, time: datetime, now: float) -> list[Message]:
        """With no demand window the plans go straight to the outputs, and the step is reported at once."""
        modes = self.conductor.modes
        count = len(self._site.zones)
        has_thermostats = self.outputs.is_thermostat.any()
        setpoint_c = self._unmetered.setpoints_c(closed) if has_thermostats else np.full(count, np.nan)
        self._commands.follow(modes, setpoint_c)
        self._commands.send(rewrite=np.ones(count, dtype=bool))
        window = self._update_outputs(time, now)
        record = replace(closed, **modes.as_record_fields(self.outputs.mean_w))
        return [*window, *self.conductor.report(record, shadow=self._is_shadow)]

    # Within a step.

    def _is_update_due(self, time_s: float, now: float) -> bool:
        interval_began_s = self._site.start_of(time_s, self._site.setpoint_interval_s)
        if now >= self._update_by or interval_began_s != self._interval_began_s:
            return True
        return self.loop.is_due(time_s, self._cap_w())

    def _refresh(self, time: datetime) -> None:
        """Bring the readings, the holds and the notices up to date."""
        if self._has_new_readings or time != self._refreshed_at:
            self.readings.update(time)
        self._has_new_readings = False
        self._refreshed_at = time

        holds = self.readings.holds()
        if holds != self._commands.holds:
            self.loop.hold(holds)
            self._commands.hold(holds)

        began_s = self._site.start_of(time.timestamp(), self._site.setpoint_interval_s)
        is_new_interval = began_s != self._interval_began_s
        if is_new_interval:
            self._begin_interval(began_s, time)
        if is_new_interval or self._has_lost_a_source:
            self._has_lost_a_source = False
            self.conductor.notices.post(self._site.local(time), self.readings.troubles(time))

    def _begin_interval(self, began_s: float, time: datetime) -> None:
        self._interval_began_s = began_s
        faults = self.readings.faults
        self._unmetered.note(faults.temp_c, self.readings.driven.setpoint_c)
        if not self._has_demand_window:  # with one, the demand limiter says which rooms lack power
            self.loop.review_local_changes(time.timestamp(), faults.temp_c, faults.is_short)

    def _cap_w(self) -> float:
        """The step's cap, or the cap point's if that has since fallen below it."""
        assert self.conductor.tick is not None
        return min(float(self.conductor.tick.cap_w[0]), self.readings.cap.steady_w)

    def _update_outputs(self, time: datetime, now: float) -> list[Message]:
        """Make the writes that are due. Returns the demand window, if the demand limiter has updated."""
        self._update_by = now + IDLE_UPDATE_S
        cap_w = self._cap_w()
        caps = self.conductor.guard(cap_w)
        measured_w = self.readings.measured_w(time)
        snapshot = Snapshot(now, time.timestamp(), measured_w, self.readings.overdrawn_w(measured_w))
        has_limiter_updated = self._limiter.update(time, caps, cap_w, snapshot)
        self._send(self.outputs.update(caps.cap_w, snapshot, live=not self._is_shadow))
        if not has_limiter_updated:
            return []
        window = self.loop.window()
        self._window = [window] if window else []
        return self._window

    def _send(self, writes: list[Write]) -> None:
        if self._write is None:
            return
        # Save first, so that a run which follows a crash knows what may stand in the devices.
        if any(self._last_written.get(write.output, nan) != write.value for write in writes):
            self.checkpoint()
        self._last_written.update(writes)
        for write in writes:
            self.outputs.router.send(write.output, write.value, self._write)
