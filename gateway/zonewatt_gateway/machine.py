"""The gateway as a machine. It stands where plant-sim stands, on the building's real clock.

Steps begin on whole multiples of the step, such as each quarter of an hour. Between them it goes on
taking readings, and trims again at once if the cap's point falls or a device fails. With a meter the
steering sets the outputs, and a step is reported as it ends, when its mean is known.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from math import inf, isfinite, isnan

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import ForecastFeed, Message
from zonewatt.site import Site
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.conductor import Conductor
from zonewatt.step.steering.loop import MeteredLoop
from zonewatt.step.steering.path import Steering
from zonewatt_gateway.field.driver import News, Reading, Written
from zonewatt_gateway.field.sensors import Sensors
from zonewatt_gateway.field.wiring import Wiring
from zonewatt_gateway.forecast import Forecaster
from zonewatt_gateway.outputs.bank import Outputs, Writer
from zonewatt_gateway.outputs.channel import Wish

LOOK_S, LOOK_AGAIN_S = 0.05, 1.0
MOST_NOTICES = 20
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
        self.conductor = Conductor(site, resume.run, resume.settings)
        self.sensors, self.outputs = Sensors(wiring), Outputs(site, wiring, resume.held_w)
        self._forecaster = Forecaster(site, self.conductor.timetable)
        steering = partial(Steering, learned=resume.steering, live=not self._shadow)
        self._loop = MeteredLoop(self.conductor, steering) if wiring.gateway.meter else None
        self._wishes: list[Wish] = []
        self._report: list[Message] = []
        self._start_by: float | None = None
        self._slot: int | None = None
        self._close_by: float | None = None  # set while plans are awaited
        self._notices: list[str] = []
        self._look_again_s = 0.0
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
            and not (self.conductor.all_present and self.sensors.all_heard)
        ):
            return []
        is_due = slot != self._slot  # so a clock that is set back does not stop the steps
        if self._close_by is not None and (is_due or now >= self._close_by or self.conductor.complete):
            return self._close(now)
        if is_due:
            return self._open(slot, time, now)
        is_beat = self._loop and self._loop.is_due(time.timestamp(), self._cap_w(time))
        if heard or now >= self._look_again_s or is_beat:
            self._steer(time, now)
        return []

    def drain(self, now: float) -> bool:
        """Take in the drivers' news, and say whether there was any."""
        heard, time, meter = bool(self._news), self._clock(), self._wiring.gateway.meter
        for _ in range(len(self._news)):
            news = self._news.popleft()
            if isinstance(news, Written):
                self.outputs.take(news, now)
            else:
                self.sensors.take(news, time)
                if self._loop and isinstance(news, Reading) and news.point == meter:
                    self._loop.metering.note(time.timestamp(), self.sensors.value(meter, time))
        return heard

    def _limit_w(self, time: datetime) -> float:
        """The cap that follows a point, if the site has one."""
        point = self._wiring.gateway.cap
        if point is None:
            return inf
        value_w = self.sensors.value(point, time)
        if isnan(value_w):
            return point.safe_w
        return max(value_w if point.site_limit_w is None else point.site_limit_w - value_w, 0.0)

    def _open(self, slot: int, time: datetime, now: float) -> list[Message]:
        site, sensors, gateway = self._site, self.sensors, self._wiring.gateway
        begins = site.local(datetime.fromtimestamp(slot * site.step_s, UTC))
        outdoors = (sensors.value(sensor, time) for sensor in (gateway.outdoor, gateway.sun))
        forecast, notices = self._forecaster.over_horizon(begins, *outdoors)
        measured_w = np.maximum(
            [sensors.mean(points.power, time) for points in self._wiring.zones.values()], 0.0
        )
        drawn_w = np.where(np.isnan(measured_w), self.outputs.power_w, measured_w)
        record = None
        if self._loop:
            own_w = np.where(self._loop.dials.is_thermostat, measured_w, drawn_w)
            record = self._loop.record(begins.timestamp(), own_w)
            drawn_w = record.power_w if record else drawn_w
            obeyed = not (self._shadow or self.outputs.failures)
            notices = [*self._loop.notices(time.timestamp(), obeyed=obeyed), *notices]
            self._loop.open(begins.timestamp())
        self._notices = [*self._troubles(time, drawn_w), *notices]
        self.conductor.tell(self._notices)
        self._report = self.conductor.report(record, self._notices, shadow=self._shadow) if record else []
        last = self.conductor.tick
        step = last.step + max(slot - self._slot, 1) if last and self._slot is not None else 0
        self._slot, self._close_by = slot, now + site.wait_s
        temp_c, limit_w = self._temp_c(time), self._limit_w(time)
        return [*self._report, *self.conductor.open(step, begins, forecast, temp_c, drawn_w, limit_w=limit_w)]

    def _temp_c(self, time: datetime) -> Floats:
        return np.array([self.sensors.value(points.temp, time) for points in self._wiring.zones.values()])

    def _troubles(self, time: datetime, drawn_w: Floats) -> list[str]:
        troubles, last, cap = [], self.conductor.tick, self._wiring.gateway.cap
        if last and not self._shadow and drawn_w.sum() > last.cap_w[0] * (1 + METER_TOLERANCE) + 1:
            troubles.append(
                f"In the last step the zones drew {drawn_w.sum():,.0f} W, over the {last.cap_w[0]:,.0f} W cap."
            )
        for name, fault in self.sensors.faults(time).items():
            instead = f": using the safe cap of {cap.safe_w:,.0f} W" if cap and name == "cap" else ""
            troubles.append(f"The point '{name}' {fault}{instead}.")
        for zone, why in self.outputs.failures.items():
            troubles.append(f"The point '{zone} output' cannot be written: {why}.")
        if len(troubles) > MOST_NOTICES:
            troubles[MOST_NOTICES:] = [f"{len(troubles) - MOST_NOTICES} more points have faults."]
        return troubles

    def _close(self, now: float) -> list[Message]:
        meter, self._close_by = self.conductor.close(), None
        self._wishes, every_planned_c = [], self.conductor.planned_c().tolist()
        for place, (zone_id, points) in enumerate(self._wiring.zones.items()):
            planned_c, fallback = every_planned_c[place], meter.fallbacks.get(zone_id)
            # Without a plan the guard's thermostat can still steer a power, if there is a reading.
            has_reading = fallback != "sensor_lost" and isfinite(meter.temp_c[place])
            steerable = isfinite(planned_c) or (points.output.kind != "setpoint" and has_reading)
            request_w = float(meter.request_w[place])
            self._wishes.append(Wish(meter.priority[place], request_w, planned_c, not steerable))
        if self._loop:
            self._loop.aim(meter)
        else:
            self.outputs.want(self._wishes, [True] * len(self._wishes))
        self._steer(self._clock(), now)
        record = replace(meter, power_w=self.outputs.power_w)
        return [] if self._loop else self.conductor.report(record, self._notices, shadow=self._shadow)

    def _cap_w(self, time: datetime) -> float:
        assert self.conductor.tick is not None
        return min(float(self.conductor.tick.cap_w[0]), self._limit_w(time))

    def _turn(self, loop: MeteredLoop, time: datetime, cap_w: float) -> None:
        again = loop.turn(time.timestamp(), self._temp_c(time), cap_w) | ~loop.dials.is_thermostat
        columns = (self._wishes, loop.dials.is_thermostat, loop.last.setpoint_c.tolist(), loop.last.power_w)
        wishes = [
            Wish(wish.priority, 0.0, set_c, isnan(set_c), steered=True)
            if is_thermostat
            else replace(wish, request_w=float(power_w))
            for wish, is_thermostat, set_c, power_w in zip(*columns, strict=True)
        ]
        self.outputs.want(wishes, again.tolist())

    def _steer(self, time: datetime, now: float) -> None:
        cap_w = self._cap_w(time)
        if self._loop and self._loop.is_due(time.timestamp(), cap_w):
            self._turn(self._loop, time, cap_w)
        self._look_again_s = now + LOOK_AGAIN_S
        measured_w = np.maximum(
            [self.sensors.value(points.power, time) for points in self._wiring.zones.values()], 0.0
        )
        self.outputs.share(cap_w, measured_w, now)
        if self._write and (writes := self.outputs.writes(cap_w, measured_w, now)):
            self.checkpoint()  # first, so that a run which follows a crash knows what may stand in the devices
            for output, value in writes:
                self._write(output, value)

    def checkpoint(self) -> None:
        learned = self._loop.steerer.learned if self._loop else []
        self._save(self.conductor.checkpoint(held_w=self.outputs.held_w, steering=learned))
