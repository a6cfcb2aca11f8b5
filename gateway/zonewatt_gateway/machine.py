"""The gateway as a machine. It stands where plant-sim stands, on the building's real clock.

Steps begin on whole multiples of the step, such as each quarter of an hour. Between them it goes on
taking readings, and trims again at once if the cap's point falls or a device fails. Where there is a demand
window the demand limiter sets the outputs, and a step is reported as it ends, when its mean is known.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from math import inf, isnan, nan

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import ForecastFeed, Message, Meter
from zonewatt.site import Site
from zonewatt.site.outputs import Writable
from zonewatt.site.point import Point
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.conductor import Conductor, Rooms
from zonewatt.step.limiter.energy import PROMPT_S
from zonewatt.step.limiter.unmetered import Unmetered
from zonewatt_gateway.field.driver import Flaw, Item, News, OfOutput, Written
from zonewatt_gateway.field.wiring import Wiring
from zonewatt_gateway.forecast import Forecaster
from zonewatt_gateway.limiting import Limiting
from zonewatt_gateway.outputs.bank import Outputs
from zonewatt_gateway.outputs.channel import Moment
from zonewatt_gateway.outputs.links import Writer
from zonewatt_gateway.outputs.wishes import Wishes
from zonewatt_gateway.over_cap import held_at_limits, over_cap
from zonewatt_gateway.senses import Senses

LOOK_S, LOOK_AGAIN_S = 0.05, 1.0
#: While the meter is read, what the window has used is saved this often, so that a restart loses little of it.
SAVE_METER_S = 30.0
#: A room's own control is taken to run flat out at this difference from outdoors, and at this part of that if the
#: weather is not known. Both are on the high side, since too much power moves a room into its band.
FLAT_OUT_K = 15.0
UNKNOWN_LOAD = 0.8


class GatewayMachine:
    subscriptions = Conductor.subscriptions | {(ForecastFeed, None)}

    def __init__(
        self,
        site: Site,
        wiring: Wiring,
        news: News,
        write: Writer | None,
        clock: Callable[[], datetime],
        resume: Checkpoint,
        save: Callable[[Checkpoint], None],
        start_timeout_s: float,
    ) -> None:
        """With no `write` it is in shadow mode: it decides all the same, and touches nothing."""
        self._site, self._wiring, self._news, self._clock, self._save = site, wiring, news, clock, save
        self._write, self._shadow, self._start_timeout_s = write, write is None, start_timeout_s
        self.conductor = conductor = Conductor(site, resume)
        self.outputs = outputs = Outputs(conductor, resume)
        self.senses, self._wishes = Senses(conductor, wiring, outputs, resume), Wishes(conductor, outputs)
        self._forecaster, self._unmetered = Forecaster(site, conductor.timetable), Unmetered(conductor)
        self._limiting = Limiting(
            conductor, resume, self.senses, outputs, self._wishes, live=not self._shadow
        )
        self.loop = self._limiting.loop
        self._has_window = site.has_demand_window
        self._has_limiter = site.has_demand_limiter
        self._closed: Meter | None = None
        self._report: list[Message] = []
        self._window: list[Message] = []
        self._start_by: float | None = None
        #: When the open step began, and when the last set point interval did.
        self._step_began_s: float | None = None
        self._interval_began_s = -inf
        self._close_by: float | None = None  # set while plans are awaited
        self._look_again_s = 0.0
        self._has_read = True
        #: A source of points has failed since the last look. It may be back before the interval ends.
        self._has_lost_a_source = False
        self._looked_at = self._last_time = clock()
        self._limiting.note_start(self._last_time.timestamp())
        self._saved_at_s = -inf
        self._meter_unsaved = False
        self._tried_again: Item | None = None
        self._written: dict[Writable, float | None] = {}
        # It runs whether or not the broker is there.
        self.deadline: float | None = 0.0
        self.checkpoint()

    def connected(self, now: float) -> Sequence[Message]:
        return [*self._report, *self.conductor.retained, *self._window]

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        if isinstance(message, ForecastFeed):
            self._forecaster.take(message)
        if self.conductor.handle(message):
            self.checkpoint()
        return self._close(now) if self._close_by is not None and self.conductor.complete else []

    def expire(self, now: float) -> Sequence[Message]:
        self.deadline = now + LOOK_S
        site = self._site
        self._start_by = now + self._start_timeout_s if self._start_by is None else self._start_by
        heard = self.drain(now)
        time = self._time()  # after that, so that no reading is newer
        time_s = time.timestamp()
        if self._meter_unsaved and abs(time_s - self._saved_at_s) >= SAVE_METER_S:
            self.checkpoint()
        is_ready = self.conductor.all_present and self.senses.sensors.all_heard
        if self.conductor.tick is None and now < self._start_by and not is_ready:
            return []
        began_s = site.start_of(time_s, site.step_s)
        is_due = began_s != self._step_began_s  # so a clock that is set back does not stop the steps
        if self._close_by is not None and (is_due or now >= self._close_by or self.conductor.complete):
            return self._close(now)
        if is_due:
            return self._open(began_s, time, now)
        is_new_interval = self._interval_began_s != site.start_of(time_s, site.setpoint_interval_s)
        if heard or now >= self._look_again_s or is_new_interval or self.loop.is_due(time_s, self._cap_w()):
            self._look(time)
            return self._steer(time, now)
        return []

    def drain(self, now: float) -> bool:
        """Take in the drivers' news, and say whether there was any."""
        heard, time = bool(self._news), self._time()
        changes = self.conductor.local_changes.kept
        read: set[Point] = set()
        for _ in range(len(self._news)):
            news = self._news.popleft()
            try:
                read |= self._take(news, now, time)
            except Exception:
                # It may be a cap that is not said again. But one that always fails must not block the rest.
                if news is not self._tried_again:
                    self._tried_again = news
                    self._news.appendleft(news)
                raise
        self._meter_unsaved |= self._limiting.read_meter(read, time)
        if heard and self.conductor.local_changes.kept != changes:
            self.checkpoint()
        return heard

    def _take(self, news: Item, now: float, time: datetime) -> set[Point]:
        """Returns the sensor that has a new reading, if any."""
        self._has_read |= not isinstance(news, Written)
        self._has_lost_a_source |= isinstance(news, Flaw) and news.is_shared
        if isinstance(news, OfOutput) or self.outputs.links.is_about(news.point):
            self.outputs.links.take(news, now, time.timestamp())
            return set()
        return {news.point} if self.senses.sensors.take(news, time) else set()

    def drain_answers(self, now: float) -> None:
        """Only the answers to writes. The gateway is stopping, perhaps because the rest of its work fails."""
        for _ in range(len(self._news)):
            if isinstance(news := self._news.popleft(), Written):
                self.outputs.links.take(news, now, self._last_time.timestamp())

    def note_jump(self, seconds: float) -> None:
        """The clock has jumped forward by this much, or back. Readings keep their ages, and units their run times."""
        self._last_time += timedelta(seconds=seconds)
        self.senses.sensors.shift(seconds)
        self.senses.cap.shift(seconds)
        self._limiting.note_jump(seconds, self._last_time.timestamp())
        self.conductor.is_step_whole = self.conductor.tick is None

    def _time(self) -> datetime:
        time = self._clock()
        if time < self._last_time:
            self.note_jump((time - self._last_time).total_seconds())
        self._last_time = time
        return time

    def _look(self, time: datetime) -> None:
        senses = self.senses
        if self._has_read or time != self._looked_at:
            senses.look(time)
        self._has_read, self._looked_at = False, time
        if (holds := senses.holds()) != self._wishes.holds:
            self.loop.hold(holds)
            self._wishes.hold(holds)
        began_s = self._site.start_of(time.timestamp(), self._site.setpoint_interval_s)
        is_new_interval = began_s != self._interval_began_s
        if is_new_interval:
            self._interval_began_s = began_s
            self._unmetered.note(senses.faults.temp_c, senses.driven.setpoint_c)
            if not self._has_window:  # nothing else then says who lacks power
                self.loop.review_local_changes(time.timestamp(), senses.faults.temp_c, senses.faults.is_short)
        if is_new_interval or self._has_lost_a_source:
            self._has_lost_a_source = False
            self.conductor.notices.post(self._site.local(time), senses.troubles(time))

    def _open(self, began_s: float, time: datetime, now: float) -> list[Message]:
        site, senses, gateway = self._site, self.senses, self._wiring.gateway
        begins = site.local(datetime.fromtimestamp(began_s, UTC))
        outdoors = (senses.sensors.value(sensor, time) for sensor in (gateway.outdoor, gateway.sun))
        forecast, troubles = self._forecaster.over_horizon(begins, *outdoors)
        self._look(time)
        senses.faults.outdoor_c = float(forecast.outdoor_c[0])
        measured_w, reckoned_w, aired = senses.end_step(time)
        drawn_w = np.where(np.isnan(measured_w), reckoned_w, measured_w)
        record = None
        was_whole = self.conductor.is_step_whole
        if ended := self._limiting.end_step(np.where(self.outputs.is_thermostat, measured_w, drawn_w)):
            record, totals = ended
            record = record if was_whole else replace(record, estimated=True)
            drawn_w = totals.zones_w + totals.uncapped_w
        elif self._closed:
            self._end_unmetered(self._closed, drawn_w, is_measured=not np.isnan(measured_w).any())
        self._closed = None
        obeyed = not (self._shadow or any(each.failure for each in self.outputs.channels))
        troubles = [
            *self.loop.troubles.take(time.timestamp(), obeyed=obeyed),
            *troubles,
            *senses.troubles(time),
        ]
        if self.conductor.tick and was_whole and not self._shadow:
            troubles[:0] = over_cap(self.loop, began_s, record, drawn_w)
            if not (record and record.metered):
                turned_back_c = np.where(np.isnan(measured_w), self.outputs.turned_back_c, np.nan)
                troubles += held_at_limits(self.conductor, turned_back_c, senses.faults.temp_c, drawn_w)
        self.conductor.notices.post(site.local(time), troubles)
        self._report = self.conductor.report(record, shadow=self._shadow) if record else []

        step = 0
        if self.conductor.tick and self._step_began_s is not None:
            step = self.conductor.tick.step + max(round((began_s - self._step_began_s) / site.step_s), 1)
        self.loop.open(began_s)
        rooms = self._rooms(drawn_w, np.isnan(measured_w), aired, is_metered=bool(record and record.metered))
        other_w = self.loop.other_w(begins)
        opened = self.conductor.open(step, begins, forecast, rooms, limit_w=senses.cap.now_w, other_w=other_w)
        # Only now, so that an opening which fails is tried again.
        self._step_began_s = began_s
        self._close_by = now + site.wait_s
        # A jump may have landed in the middle of this step.
        self.conductor.is_step_whole = was_whole or time.timestamp() - began_s <= PROMPT_S
        self.checkpoint()
        return [*self._report, *opened]

    def _end_unmetered(self, closed: Meter, drawn_w: Floats, *, is_measured: bool) -> None:
        """With no main meter, the zones' own meters stand in for it, or else what their outputs were given."""
        is_known = is_measured or not (self._shadow or self.outputs.is_thermostat.any())
        counted_w = drawn_w * self.conductor.modes.counts
        # What the guard took from a request still counts as denied.
        request_w = counted_w + closed.request_w - closed.power_w
        self.conductor.end_step(
            replace(closed, power_w=counted_w, request_w=request_w, estimated=not is_known)
        )

    def _rooms(self, drawn_w: Floats, unmeasured: Flags, aired: Flags, *, is_metered: bool) -> Rooms:
        """What a zone drew is a guess, unless a meter shows it or its power was ours."""
        senses = self.senses
        is_thermostat = self.outputs.is_thermostat
        by_itself = np.array([isnan(each.in_effect) for each in self.outputs.active])
        on_the_meter = self.conductor.modes.counts & is_thermostat & is_metered
        guessed = (is_thermostat | by_itself) & unmeasured & ~on_the_meter
        # Nor does anything say in which mode one that does both has run by itself. At a start it is inferred,
        # or its model would begin with a room that needs no power.
        unsigned = by_itself & [self._site.is_two_way(zone) for zone in self._site.zones]
        own_w = (
            np.where(unmeasured, drawn_w * self._own_load(), drawn_w) if self.conductor.tick is None else 0.0
        )
        # With no meter, a thermostat that has not called is the only one whose power is known.
        is_unmetered = is_thermostat & unmeasured & ~by_itself & (not self._has_window)
        is_idle = is_unmetered & ~senses.has_called
        guessed &= ~is_idle
        return Rooms(
            temp_c=senses.swing.end_step(senses.faults.temp_c),
            last_w=np.where(unsigned, own_w, drawn_w * ~is_idle),
            has_called=is_unmetered & senses.has_called,
            by_itself=by_itself,
            holds=self._wishes.holds,
            unlearned=aired | guessed | unsigned,
            running=self.loop.limiter.run_times.running,
            swing_k=senses.swing.swing_k,
            lead_s=self.loop.lead_s,
            sharing=on_the_meter & unmeasured & ~aired,
        )

    def _own_load(self) -> Floats:
        """The part of its own control's power that each room is likely to need, by the weather."""
        across_k = np.abs(self.senses.faults.temp_c - self._forecaster.known_outdoor_c)
        share: Floats = np.nan_to_num(np.minimum(across_k / FLAT_OUT_K, 1.0), nan=UNKNOWN_LOAD)
        return share

    def _close(self, now: float) -> list[Message]:
        """If it fails, it is tried again as the gateway's own work, which cannot go on failing for long."""
        said = self._follow_plans(now)
        self._close_by = None
        return said

    def _follow_plans(self, now: float) -> list[Message]:
        conductor, outputs, time = self.conductor, self.outputs, self._time()
        meter = conductor.close()
        modes = conductor.modes
        self._look(time)
        self.senses.begin_step()
        self.senses.faults.expect(conductor.planned_c(), modes.whole(meter.request_w, meter))
        self._wishes.plan(meter)
        self._closed = meter
        if self._has_limiter:
            self.loop.followers.where = outputs.has_few_writes
            self.loop.aim(meter)
            self.loop.hold(self._wishes.holds)
        if self._has_window:
            return self._steer(time, now)
        thermostats = outputs.is_thermostat.any()
        self._wishes.follow(modes, self._unmetered.setpoints_c(meter) if thermostats else modes.sign * np.nan)
        self._wishes.send(np.ones(len(modes.sign), dtype=bool))
        window = self._steer(time, now)
        return [
            *window,
            *conductor.report(replace(meter, **modes.booked(outputs.mean_w)), shadow=self._shadow),
        ]

    def _cap_w(self) -> float:
        assert self.conductor.tick is not None
        return min(float(self.conductor.tick.cap_w[0]), self.senses.cap.steady_w)

    def _steer(self, time: datetime, now: float) -> list[Message]:
        """Returns the demand window, if the limiter has updated."""
        self._look_again_s = now + LOOK_AGAIN_S
        cap_w = self._cap_w()
        caps = self.conductor.guard(cap_w)
        measured_w = self.senses.measured_w(time)
        moment = Moment(now, time.timestamp(), measured_w, self.senses.overdrawn_w(measured_w))
        has_updated = self._limiting.update(time, caps, cap_w, moment)
        writes = self.outputs.steer(caps.cap_w, moment, live=not self._shadow)
        if writes and self._write:
            # First, so that a run which follows a crash knows what may stand in the devices.
            if any(self._written.get(output, nan) != value for output, value in writes):
                self.checkpoint()
            self._written.update(writes)
            for output, value in writes:
                self.outputs.links.send(output, value, self._write)
        if not has_updated:
            return []
        self._window = [*filter(None, [self.loop.window()])]
        return self._window

    def checkpoint(self) -> None:
        self._saved_at_s = self._time().timestamp()
        self._meter_unsaved = False
        limiter = self.loop.kept(self._saved_at_s) if self._has_limiter else {}
        self._save(
            self.conductor.checkpoint(held_w=self.outputs.held_w, sensors=self.senses.faults.kept, **limiter)
        )
