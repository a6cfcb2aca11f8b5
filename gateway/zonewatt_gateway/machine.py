"""The gateway as a machine. It stands where plant-sim stands, on the building's real clock.

Steps begin on whole multiples of the step, such as each quarter of an hour. Between them it goes on
taking readings, and trims again at once if the cap's point falls or a device fails.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from math import inf, isfinite, isnan, nan

import numpy as np

from zonewatt.checkpoint import Checkpoint
from zonewatt.conductor import Conductor
from zonewatt.horizon import Floats
from zonewatt.messages import ForecastFeed, Message, Summary
from zonewatt.site import Site
from zonewatt_gateway.channel import Wish
from zonewatt_gateway.driver import News, Written
from zonewatt_gateway.field import Wiring
from zonewatt_gateway.forecast import Forecaster
from zonewatt_gateway.outputs import Outputs, Writer
from zonewatt_gateway.sensors import Sensors

log = logging.getLogger(__name__)

LOOK_S = 0.05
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
        self._start_by: float | None = None
        self._slot: int | None = None
        self._close_by: float | None = None  # set while plans are awaited
        self._notices: list[str] = []
        self._look_again_s = 0.0
        # It runs whether or not the broker is there.
        self.deadline: float | None = 0.0
        self.checkpoint()

    def connected(self, now: float) -> Sequence[Message]:
        return self.conductor.retained

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        settings = self.conductor.settings
        if isinstance(message, ForecastFeed):
            self._forecaster.take(message)
        self.conductor.handle(message)
        if self.conductor.settings is not settings:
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
        if heard or now >= self._look_again_s:
            self._steer(time, now)
        return []

    def drain(self, now: float) -> bool:
        """Take in the drivers' news, and say whether there was any."""
        heard, time = bool(self._news), self._clock()
        for _ in range(len(self._news)):
            news = self._news.popleft()
            if isinstance(news, Written):
                self.outputs.take(news, now)
            else:
                self.sensors.take(news, time)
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
        site, sensors, gateway, zones = (
            self._site,
            self.sensors,
            self._wiring.gateway,
            self._wiring.zones.values(),
        )
        begins = site.local(datetime.fromtimestamp(slot * site.step_s, UTC))
        outdoors = (sensors.value(sensor, time) for sensor in (gateway.outdoor, gateway.sun))
        forecast, notices = self._forecaster.over_horizon(begins, *outdoors)
        measured_w = np.maximum([sensors.mean(points.power, time) for points in zones], 0.0)
        drawn_w = np.where(np.isnan(measured_w), self.outputs.power_w, measured_w)
        self._tell([*self._troubles(time, drawn_w), *notices])
        temp_c = np.array([sensors.value(points.temp, time) for points in zones])
        last = self.conductor.tick
        step = last.step + max(slot - self._slot, 1) if last and self._slot is not None else 0
        self._slot, self._close_by = slot, now + site.wait_s
        return self.conductor.open(step, begins, forecast, temp_c, drawn_w, limit_w=self._limit_w(time))

    def _troubles(self, time: datetime, drawn_w: Floats) -> list[str]:
        troubles, last, cap = [], self.conductor.tick, self._wiring.gateway.cap
        if last and not self._shadow and drawn_w.sum() > last.cap_w[0] * (1 + METER_TOLERANCE) + 1:
            troubles.append(
                f"In the last step the zones drew {drawn_w.sum():,.0f} W, over the {last.cap_w[0]:,.0f} W cap."
            )
        for name, fault in self.sensors.faults(time).items():
            instead = f": using the safe cap of {cap.safe_w:,.0f} W" if cap and name == "cap" else ""
            troubles.append(f"The point '{name}' {fault}{instead}.")
        troubles += [
            f"The point '{zone} output' cannot be written: {why}."
            for zone, why in self.outputs.failures.items()
        ]
        if len(troubles) > MOST_NOTICES:
            troubles[MOST_NOTICES:] = [f"{len(troubles) - MOST_NOTICES} more points have faults."]
        return troubles

    def _tell(self, notices: list[str]) -> None:
        for notice in notices:
            if notice not in self._notices:
                log.warning("%s", notice)
        self._notices = notices

    def _close(self, now: float) -> list[Message]:
        meter, self._close_by = self.conductor.close(), None
        wishes = []
        for place, (zone_id, points) in enumerate(self._wiring.zones.items()):
            plan, fallback = self.conductor.plan_of(zone_id), meter.fallbacks.get(zone_id)
            planned_c = float(plan.temp_c[0]) if plan and fallback != "solver_failed" else nan
            # Without a plan the guard's thermostat can still steer a power, if there is a reading.
            steerable = isfinite(planned_c) or (
                points.output.kind != "setpoint"
                and fallback != "sensor_lost"
                and isfinite(meter.temp_c[place])
            )
            wishes.append(
                Wish(meter.priority[place], float(meter.request_w[place]), planned_c, not steerable)
            )
        self.outputs.want(wishes)
        self._steer(self._clock(), now)
        out = self.conductor.report(replace(meter, power_w=self.outputs.power_w))
        for summary in out:
            if isinstance(summary, Summary):  # not sent yet, so still ours to change
                summary.shadow, summary.notices = self._shadow, self._notices
        return out

    def _steer(self, time: datetime, now: float) -> None:
        assert self.conductor.tick is not None
        self._look_again_s = now + 1.0
        measured_w = np.maximum(
            [self.sensors.value(points.power, time) for points in self._wiring.zones.values()], 0.0
        )
        cap_w = min(float(self.conductor.tick.cap_w[0]), self._limit_w(time))
        self.outputs.share(cap_w, measured_w, now)
        if self._write and (writes := self.outputs.writes(cap_w, measured_w, now)):
            self.checkpoint()  # first, so that a run which follows a crash knows what may stand in the devices
            for output, value in writes:
                self._write(output, value)

    def checkpoint(self) -> None:
        conductor = self.conductor
        self._save(Checkpoint(run=conductor.run, settings=conductor.settings, held_w=self.outputs.held_w))
