"""plant-sim as a machine. It owns the clock: it opens a step, waits for plans, applies them, and rests."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from zonewatt.messages import Forecast, Message, Meter
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.conductor import Conductor
from zonewatt_plant.drive import Drive
from zonewatt_plant.weather.series import Weather

log = logging.getLogger(__name__)

OCCUPIED_PACE_S = 1.0
EMPTY_PACE_S = 0.1
LONELY_PACE_S = 1.0  # with no zone to wait for, a flat-out run would race through the weeks


@dataclass(frozen=True)
class Pacing:
    #: Wall-clock seconds from one step's start to the next; 0 is flat out. With None, empty hours pass quickly.
    pace_s: float | None = 0.0
    steps: int | None = None
    start_timeout_s: float = 120.0


class PlantMachine:
    subscriptions = Conductor.subscriptions

    def __init__(
        self,
        conductor: Conductor,
        drive: Drive,
        weather: Weather,
        pacing: Pacing,
        first_step: int,
        on_step: Callable[[Meter], None],
        save: Callable[[Checkpoint], None] | None = None,
    ) -> None:
        self._site = conductor.site
        self._drive = drive
        self._weather = weather
        self._pacing = pacing
        self._on_step = on_step
        self._save = save
        self.conductor = conductor
        self._step = first_step
        self._end = None if pacing.steps is None else first_step + pacing.steps
        self._opened_at: float | None = None  # set while plans are awaited
        self.deadline: float | None = None

    @property
    def finished(self) -> bool:
        return self._step == self._end

    def connected(self, now: float) -> Sequence[Message]:
        if self.conductor.tick is None and self.deadline is None:
            self.deadline = now if self.conductor.all_present else now + self._pacing.start_timeout_s
        return self.conductor.retained

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        if self.conductor.handle(message):
            self._checkpoint()
        if self.conductor.tick is None and self.deadline is not None and self.conductor.all_present:
            self.deadline = now
        return self._apply(now) if self._opened_at is not None and self.conductor.complete else []

    def expire(self, now: float) -> Sequence[Message]:
        return self._open(now) if self._opened_at is None else self._apply(now)

    def _open(self, now: float) -> list[Message]:
        site = self._site
        step = self._step
        if self.conductor.tick is None:
            self._checkpoint()  # so that this run's id is never used again
            if not self.conductor.all_present:
                log.warning("starting without the allocator or some zones; they can join at any time")
        if step == 0:  # days of learning are not billed
            self.conductor.peaks.forget_peaks()
        time = site.time_of(step)
        weather = self._drive.noise.forecast(step, self._weather.over(step, site.horizon_steps))
        forecast = Forecast.of(weather, self.conductor.timetable.prices(time, site.horizon_steps))
        rooms = self._drive.rooms(step, forecast)
        out = self.conductor.open(
            step, time, forecast, rooms, other_w=self._drive.loop.other_w(time), first=step == 0
        )
        self._opened_at = now
        self.deadline = now + (LONELY_PACE_S if self.conductor.complete else site.wait_s)
        return out

    def _apply(self, now: float) -> list[Message]:
        assert self._opened_at is not None
        # The scores go by the room's real temperature, not the noisy sensor's.
        meter = self._drive.apply(replace(self.conductor.close(), temp_c=self._drive.temp_c))
        self._step += 1
        self.deadline = None if self.finished else max(now, self._opened_at + self._pace_s(meter))
        self._opened_at = None
        self._checkpoint()
        self._on_step(meter)
        self.conductor.notices.post(meter.time, self._drive.troubles)
        return self.conductor.report(meter, window=self._drive.loop.window())

    def _pace_s(self, meter: Meter) -> float:
        if self._pacing.pace_s is not None:
            return self._pacing.pace_s
        return OCCUPIED_PACE_S if self.conductor.timetable.bands_of(meter).occupied.any() else EMPTY_PACE_S

    def _checkpoint(self) -> None:
        if self._save:
            site = self._site
            clock = {"start": site.time_of(0), "step_s": site.step_s, "step": self._step}
            self._save(self.conductor.checkpoint(**clock, **self._drive.kept(self._step)))
