"""The gateway as a machine. It stands where plant-sim stands, on the building's real clock.

Steps begin on whole multiples of the step, such as each quarter of an hour. Between them it goes on
taking readings, and trims again at once if the cap's point falls or a device fails. With a meter the
steering sets the outputs, and a step is reported as it ends, when its mean is known.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from math import inf, isnan

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import ForecastFeed, Hold, Message
from zonewatt.site import Site
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.conductor import Conductor, Rooms
from zonewatt.step.notices import Trouble
from zonewatt.step.steering.loop import MeteredLoop
from zonewatt.step.steering.path import Steering
from zonewatt.step.steering.unmetered import Unmetered
from zonewatt_gateway.field.driver import News, Written
from zonewatt_gateway.field.wiring import Wiring
from zonewatt_gateway.forecast import Forecaster
from zonewatt_gateway.outputs.bank import Outputs, Writer
from zonewatt_gateway.outputs.channel import Moment
from zonewatt_gateway.outputs.wishes import Wishes
from zonewatt_gateway.senses import Senses

LOOK_S, LOOK_AGAIN_S = 0.05, 1.0
METER_TOLERANCE = 0.02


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
        drawn_w = outputs.power_w * (conductor.modes.counts & ~outputs.is_thermostat)
        steering = partial(Steering, learned=resume.steering, live=not self._shadow, drawn_w=drawn_w)
        self._loop = MeteredLoop(conductor, steering) if wiring.gateway.meter else None
        self._holds: dict[str, Hold] = {}
        self._report: list[Message] = []
        self._start_by: float | None = None
        self._slot: int | None = None
        self._close_by: float | None = None  # set while plans are awaited
        self._look_again_s, self._beat, self._has_read, self._looked_at = 0.0, -inf, True, clock()
        # It runs whether or not the broker is there.
        self.deadline: float | None = 0.0
        self.checkpoint()

    def connected(self, now: float) -> Sequence[Message]:
        return [*self._report, *self.conductor.retained]

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        if isinstance(message, ForecastFeed):
            self._forecaster.take(message)
        if self.conductor.handle(message):
            self.checkpoint()
        return self._close(now) if self._close_by is not None and self.conductor.complete else []

    def expire(self, now: float) -> Sequence[Message]:
        self.deadline, time = now + LOOK_S, self._clock()
        self._start_by = now + self._start_timeout_s if self._start_by is None else self._start_by
        heard = self.drain(now)
        tick, slot = self.conductor.tick, int(time.timestamp() // self._site.step_s)
        if (
            tick is None
            and now < self._start_by
            and not (self.conductor.all_present and self.senses.sensors.all_heard)
        ):
            return []
        is_due = slot != self._slot  # so a clock that is set back does not stop the steps
        if self._close_by is not None and (is_due or now >= self._close_by or self.conductor.complete):
            return self._close(now)
        if is_due:
            return self._open(slot, time, now)
        is_beat = self._beat != time.timestamp() // self._site.beat_s
        is_turn = self._loop and self._loop.is_due(time.timestamp(), self._cap_w())
        if heard or now >= self._look_again_s or is_beat or is_turn:
            self._look(time)
            self._steer(time, now)
        return []

    def drain(self, now: float) -> bool:
        """Take in the drivers' news, and say whether there was any."""
        heard, time = bool(self._news), self._clock()
        sensors, gateway = self.senses.sensors, self._wiring.gateway
        for _ in range(len(self._news)):
            news = self._news.popleft()
            self._has_read |= not isinstance(news, Written)
            if isinstance(news, Written) or news.point in self.outputs.by_point:
                self.outputs.take(news, now)
            elif sensors.take(news, time) and self._loop and news.point == gateway.meter:
                self._loop.metering.note(time.timestamp(), sensors.value(gateway.meter, time))
        return heard

    def _look(self, time: datetime) -> None:
        senses = self.senses
        if self._has_read or time != self._looked_at:
            senses.look(time)
        self._has_read, self._looked_at = False, time
        if (holds := senses.holds()) != self._holds:
            changed = [holds.get(zone_id) != self._holds.get(zone_id) for zone_id in self._site.index]
            self._holds = holds
            self._wishes.send(holds, np.array(changed))
        if self._beat != (beat := time.timestamp() // self._site.beat_s):
            self._beat = beat
            self._unmetered.note(senses.watch.temp_c, senses.driven.setpoint_c)
            self.conductor.notices.post(self._site.local(time), senses.troubles(time))

    def _open(self, slot: int, time: datetime, now: float) -> list[Message]:
        site, senses, gateway = self._site, self.senses, self._wiring.gateway
        begins = site.local(datetime.fromtimestamp(slot * site.step_s, UTC))
        outdoors = (senses.sensors.value(sensor, time) for sensor in (gateway.outdoor, gateway.sun))
        forecast, troubles = self._forecaster.over_horizon(begins, *outdoors)
        self._look(time)
        senses.watch.outdoor_c = float(forecast.outdoor_c[0])
        measured_w, reckoned_w, aired = senses.end_step(time)
        drawn_w, is_thermostat = (
            np.where(np.isnan(measured_w), reckoned_w, measured_w),
            self.outputs.is_thermostat,
        )
        record = None
        if self._loop:
            record = self._loop.record(begins.timestamp(), np.where(is_thermostat, measured_w, drawn_w))
            drawn_w = self.conductor.modes.whole(record.power_w, record) if record else drawn_w
            obeyed = not (self._shadow or any(each.failure for each in self.outputs.channels))
            troubles = [*self._loop.troubles(time.timestamp(), obeyed=obeyed), *troubles]
            self._loop.open(begins.timestamp())
        self.conductor.notices.post(
            site.local(time),
            [
                *self._over_cap(record.power_w if record else drawn_w * self.conductor.modes.counts),
                *troubles,
                *senses.troubles(time),
            ],
        )
        self._report = self.conductor.report(record, shadow=self._shadow) if record else []
        last = self.conductor.tick
        step = last.step + max(slot - self._slot, 1) if last and self._slot is not None else 0
        self._slot, self._close_by = slot, now + site.wait_s
        # What a zone drew is a guess, unless a meter shows it or its power was ours.
        by_itself = np.array([isnan(each.in_effect) for each in self.outputs.active])
        on_the_meter = self.conductor.modes.counts & is_thermostat & bool(record and record.metered)
        guessed = (is_thermostat | by_itself) & np.isnan(measured_w) & ~on_the_meter
        # Nor does anything say in which mode one that does both has run by itself.
        unsigned = by_itself & [bool(each.other) for each in self.outputs.active]
        drawn_w, guessed = drawn_w * ~unsigned, guessed | unsigned
        temp_c = senses.swing.end_step(senses.watch.temp_c)
        switched = self.outputs.board.on, senses.swing.swing_k
        sharing = on_the_meter & np.isnan(measured_w) & ~aired
        rooms = Rooms(temp_c, drawn_w, self._holds, aired | guessed, *switched, sharing)
        opened = self.conductor.open(step, begins, forecast, rooms, limit_w=senses.cap.now_w)
        self.checkpoint()
        return [*self._report, *opened]

    def _over_cap(self, drawn_w: Floats) -> list[Trouble]:
        last = self.conductor.tick
        if self._shadow or last is None or drawn_w.sum() <= last.cap_w[0] * (1 + METER_TOLERANCE) + 1:
            return []
        text = f"In the last step the zones drew {drawn_w.sum():,.0f} W, over the {last.cap_w[0]:,.0f} W cap."
        return [Trouble("over_cap", None, text)]

    def _close(self, now: float) -> list[Message]:
        conductor, outputs, time = self.conductor, self.outputs, self._clock()
        meter, self._close_by, modes = conductor.close(), None, conductor.modes
        self._look(time)
        self.senses.begin_step()
        self.senses.watch.expect(conductor.planned_c(), modes.whole(meter.request_w, meter))
        self._wishes.plan(meter)
        if self._loop:
            self._loop.aim(meter)
        else:
            thermostats = outputs.is_thermostat.any()
            self._wishes.follow(
                modes, self._unmetered.setpoints_c(meter) if thermostats else modes.sign * np.nan
            )
            self._wishes.send(self._holds, np.ones(len(modes.sign), dtype=bool))
        self._steer(time, now)
        return (
            []
            if self._loop
            else conductor.report(replace(meter, **modes.booked(outputs.mean_w)), shadow=self._shadow)
        )

    def _cap_w(self) -> float:
        assert self.conductor.tick is not None
        return min(float(self.conductor.tick.cap_w[0]), self.senses.cap.steady_w)

    def _steer(self, time: datetime, now: float) -> None:
        cap_w, loop, time_s = self._cap_w(), self._loop, time.timestamp()
        if loop and loop.is_due(time_s, cap_w):
            again = loop.turn(time_s, self.senses.watch.temp_c, cap_w) | ~loop.dials.is_thermostat
            self._wishes.follow(loop.modes, loop.last.setpoint_c, loop.last.power_w)
            self._wishes.send(self._holds, again)
        self._look_again_s = now + LOOK_AGAIN_S
        measured_w = self.senses.measured_w(time)
        moment = Moment(now, time_s, measured_w, self.senses.overdrawn_w(measured_w))
        writes = self.outputs.steer(self.conductor.guard(cap_w).cap_w, moment, live=not self._shadow)
        if writes and self._write:
            self.checkpoint()  # first, so that a run which follows a crash knows what may stand in the devices
            for output, value in writes:
                self._write(output, value)

    def checkpoint(self) -> None:
        learned, outputs = self._loop.steerer.learned if self._loop else [], self.outputs
        own = {"held_w": outputs.held_w, "switches": outputs.board.kept, "watch": self.senses.watch.kept}
        self._save(self.conductor.checkpoint(steering=learned, **own))
