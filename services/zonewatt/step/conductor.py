"""One step, as plant-sim and the gateway both conduct it: announce it, gather the plans, guard them.

The calls come in this order: `open`, `handle` for each message, `close`, and once the powers have been applied,
`end_step` and `report`. Whatever arrives or fails to, `close` returns powers that fit the tick's cap while the guard
is on.
"""

import logging
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from zonewatt.bus.order import HIGHEST_REVISION, HIGHEST_TO_SURPASS
from zonewatt.bus.topics import Subscription
from zonewatt.guard import ROUNDING_W, Caps
from zonewatt.horizon import Flags, Floats
from zonewatt.messages import (
    LARGEST,
    DemandWindow,
    Fallback,
    Forecast,
    Hold,
    Message,
    Meter,
    Plan,
    Settings,
    Status,
    Summary,
    Tick,
)
from zonewatt.site import Site
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.fallbacks import fallbacks_of, log_changes
from zonewatt.step.local_changes import LocalChanges
from zonewatt.step.mode_choice import ModeChoice
from zonewatt.step.modes import Modes
from zonewatt.step.notices import Noticeboard, sentences
from zonewatt.step.peak.movable import is_movable
from zonewatt.step.peak.plans import is_learned, outlook_of
from zonewatt.step.peak.shaver import BilledStep, PeakShaver
from zonewatt.step.requests import requests_of
from zonewatt.step.roll import ControllerRoll
from zonewatt.step.settings import Circuits, bookings_within, caps_from, chain_of, overrides_at, priorities_of
from zonewatt.step.states import Rooms, StateMaker
from zonewatt.step.thermostat import is_limited_by_setpoint
from zonewatt.step.timetable import Timetable

__all__ = ["NO_POWER_W", "OUT_OF_BAND_K", "USED_UP", "Conductor", "Rooms"]

log = logging.getLogger(__name__)

#: A plan of less than this is the solver's rounding.
NO_POWER_W = 1.0
#: A cap is used up at this part of itself, since plans have margins.
USED_UP = 0.97
#: Less than this is within any sensor's error, and is not called out.
OUT_OF_BAND_K = 0.1
#: The peak target looks this far ahead for empty rooms that are behind on their way to their bands.
RECOVERY_H = 3


class Conductor:
    subscriptions: frozenset[Subscription] = frozenset(
        (kind, None) for kind in (Plan, Status, Settings, Tick)
    )

    def __init__(self, site: Site, resume: Checkpoint) -> None:
        count = len(site.zones)
        self.site = site
        self.run = resume.run
        self.settings = resume.settings
        self.timetable = Timetable(site)
        self.circuits = Circuits(site)
        self.notices = Noticeboard()
        self.local_changes = LocalChanges(site, self.notices, resume.local_changes)
        self.peaks = PeakShaver(site, self.timetable.price_level, resume.peaks)
        #: The open step, or the last one closed.
        self.tick: Tick | None = None
        #: False if the clock has jumped in that step. What it drew is then no demand that anyone bills.
        self.is_step_whole = True
        #: Once it is closed: what keeps each zone within its limits.
        self.essential_w: Floats = np.zeros(count)
        #: What the broker should be retaining.
        self.retained: list[Message] = []

        self._roll = ControllerRoll(site)
        self._mode_choice = ModeChoice(site, self.timetable, resume.changeovers)
        self._state_maker = StateMaker(site, self.timetable)
        self._is_limited_by_setpoint = is_limited_by_setpoint(site)
        self._heard_settings = False
        self._rooms = Rooms(temp_c=np.zeros(count), last_w=np.zeros(count))
        self._plans: dict[str, Plan] = {}
        self._fallbacks: dict[str, Fallback] = {}
        #: The strategy, and then the zones in the order of the chain.
        self._order: list[str] = []

    @property
    def modes(self) -> Modes:
        """In the open step, or the last one closed."""
        return self._mode_choice.modes

    @modes.setter
    def modes(self, modes: Modes) -> None:
        """A simulation's warm-up leaves its zones in modes of its own."""
        self._mode_choice.modes = modes

    @property
    def all_present(self) -> bool:
        return self._heard_settings and self._roll.all_present

    @property
    def complete(self) -> bool:
        """Whether every live zone has planned the open step."""
        return not self._roll.is_waiting

    @property
    def holds(self) -> Mapping[str, Hold]:
        """As the open step began."""
        return self._rooms.holds

    @property
    def plans(self) -> Mapping[str, Plan]:
        """Those that have come for the open step."""
        return self._plans

    def checkpoint(self, **own: Any) -> Checkpoint:
        """`own` are the caller's fields."""
        return Checkpoint(
            run=self.run,
            settings=self.settings,
            changeovers=self._mode_choice.changeover.kept,
            local_changes=self.local_changes.kept,
            peaks=self.peaks.kept,
            **own,
        )

    def handle(self, message: Message) -> bool:
        """Returns whether the settings have changed, and so should be saved."""
        before = self.settings
        if isinstance(message, Plan):
            self._take_plan(message)
        elif isinstance(message, Settings):
            self._take_settings(message)
        elif isinstance(message, Status):
            self._roll.note_status(message)
        elif isinstance(message, Tick) and self.run < message.run < HIGHEST_TO_SURPASS:
            # The zones follow the highest run, and would ignore ours for a step.
            log.warning("another plant or gateway is running this site on the same broker; stop one")
            self.run = message.run + 1
        return self.settings is not before

    def _take_plan(self, plan: Plan) -> None:
        is_on_time = self.tick is not None and plan.stamp == self.tick.stamp
        self._roll.note_plan(plan.zone, is_on_time=is_on_time)
        if is_on_time:
            self._plans.setdefault(plan.zone, plan)

    def _take_settings(self, settings: Settings) -> None:
        """Older ones are passed over. The allocator catches up when a tick shows it the revision."""
        self._heard_settings = True
        if self.settings.revision <= settings.revision <= HIGHEST_REVISION:
            self.settings = settings

    def open(
        self,
        step: int,
        time: datetime,
        forecast: Forecast,
        rooms: Rooms,
        *,
        limit_w: float = np.inf,
        other_w: Floats | None = None,
        first: bool = False,
    ) -> list[Message]:
        """Begin a step. `limit_w` lowers the cap further, and `other_w` is the forecast of the other loads."""
        site = self.site
        settings = self.settings
        self._rooms = rooms
        bookings_ahead = max(site.step * (site.horizon_steps + 1), timedelta(days=1))
        tick = Tick(
            run=self.run,
            step=step,
            time=time,
            revision=settings.revision,
            strategy=settings.strategy or site.strategy,
            cap_w=np.minimum(caps_from(site, self.timetable, settings, time), limit_w),
            forecast=forecast,
            overrides=overrides_at(site, settings, time),
            offline=self._roll.offline,
            allocator_online=self._roll.allocator_online,
            first=first,
            other_w=other_w,
            circuit_w={name: cap_w for name, cap_w in settings.circuit_w.items() if name in site.circuits},
            bookings=bookings_within(site, settings.bookings, time, bookings_ahead),
        )
        self._mode_choice.open_step(tick, rooms, self._plans, is_first=self.tick is None)
        if site.mode == "both":
            tick.heating = self._mode_choice.heating_ids
        peaks = self._shave(tick) if site.tariff.charges else []
        self._reseed_if_reordered(tick)

        self.tick = tick
        self._plans = {}
        self._roll.begin_waiting()
        states = self._state_maker.states(tick, rooms, self.modes, self._mode_choice.last_modes)
        self.retained = [tick, *states, *peaks]
        return self.retained

    def _shave(self, tick: Tick) -> list[Message]:
        """Lower the tick's cap to the peak target, if there is one. Returns the month's peaks."""
        bands = self.timetable.zone_bands_ahead(tick.time, self.site.steps_in(RECOVERY_H / 24), tick.bookings)
        priorities = priorities_of(self.site, tick.overrides)
        self.peaks.note_rooms(self._rooms.temp_c, bands, self._mode_choice.last_modes, priorities)
        self.peaks.enter(self.settings.peaks)
        if self.site.peak_shaving:
            targets = self.peaks.targets(tick.time, priorities, self.modes)
            self.notices.post(tick.time, self.peaks.troubles())
            tick.hard_cap_w = tick.cap_w
            tick.cap_w = np.minimum(tick.hard_cap_w, targets.held_w)
            tick.plan_cap_w = np.minimum(tick.hard_cap_w, targets.planned_w)
        return [self.peaks.status(tick.time)]

    def _reseed_if_reordered(self, tick: Tick) -> None:
        """What the zones passed down the chain in the last step is void under another order or strategy."""
        if self.tick is None or self.tick.terms != tick.terms:
            order = [tick.strategy, *chain_of(self.site, tick)]
            tick.reseed = order != self._order
            self._order = order

    def guard(self, limit_w: float = np.inf) -> Caps:
        """The open step's caps. With the guard off, nothing counts against them."""
        assert self.tick is not None
        cap_w = min(float(self.tick.cap_w[0]), limit_w)
        return self.circuits.caps(cap_w, self.tick.circuit_w, self.modes.counts & self.site.guard)

    def spare_w(self, limit_w: float = np.inf) -> float:
        """How far the open step's peak target lies under the cap that never gives way."""
        assert self.tick is not None
        hard_cap_w = min(float(self.tick.limit_w[0]), limit_w)
        return max(hard_cap_w - float(self.tick.cap_w[0]), 0.0)

    def _plans_in_order(self) -> list[Plan | None]:
        return list(map(self._plans.get, self.site.index))

    def planned_c(self) -> Floats:
        """Where each zone's plan ends the step. NaN for one with no solved plan."""
        plans = self._plans_in_order()
        return np.array(
            [plan.temp_c[0] if plan and plan.fallback != "solver_failed" else np.nan for plan in plans]
        )

    @property
    def is_learned(self) -> bool:
        """Whether most of the building is planned with learned models."""
        return is_learned(self.site, self._plans)

    def plans_w(self) -> Floats:
        """A row for each zone, over the horizon."""
        nothing = np.zeros(self.site.horizon_steps)
        return np.array([plan.power_w if plan else nothing for plan in self._plans_in_order()])

    def coasts(self) -> Flags:
        """Where a plan asks for nothing in the open step beyond its fan."""
        plans = self._plans_in_order()
        return np.array([not plan or plan.power_w[0] <= plan.floor_w + NO_POWER_W for plan in plans])

    def allowance_w(self) -> Floats:
        """What each zone was allowed in the open step. NaN for one with no plan."""
        return np.array([plan.allowance_w[0] if plan else np.nan for plan in self._plans_in_order()])

    def close(self) -> Meter:
        """End the wait, and decide each zone's power. Zones that missed it are not waited for again."""
        site = self.site
        tick = self.tick
        assert tick is not None
        self._roll.stop_waiting()
        fallbacks = fallbacks_of(site, self._plans)
        log_changes(self._fallbacks, fallbacks)
        self._fallbacks = fallbacks

        requests = requests_of(
            site, self.timetable, tick, self._rooms, self._plans, self.modes, self._mode_choice.last_modes
        )
        self.essential_w = requests.essential_w
        priorities = priorities_of(site, tick.overrides)
        power_w = self.guard().trim(requests.request_w, priorities, requests.essential_w)

        outlook = outlook_of(site, tick, self._plans, priorities) if site.peak_shaving else None
        if outlook:
            self.peaks.note_plans(outlook)
        return self._record(tick, priorities, requests.request_w, power_w)

    def _record(self, tick: Tick, priorities: list[int], request_w: Floats, power_w: Floats) -> Meter:
        return Meter(
            run=tick.run,
            step=tick.step,
            time=tick.time,
            cap_w=float(tick.cap_w[0]),
            hard_cap_w=None if tick.hard_cap_w is None else float(tick.hard_cap_w[0]),
            price=float(tick.forecast.price[0]),
            priority=priorities,
            temp_c=self._rooms.temp_c,
            request_w=self.modes.counted_w(request_w),
            fallbacks=self._fallbacks,
            control_s=min(sum(plan.solve_s for plan in self._plans.values()), LARGEST),
            holds={zone_id: hold.cause for zone_id, hold in self.holds.items()},
            heating=tick.heating,
            circuit_w=tick.circuit_w,
            bookings=bookings_within(self.site, tick.bookings, tick.time, self.site.step),
            **self.modes.as_record_fields(power_w),
        )

    def end_step(self, record: Meter, *, gave_way: bool = False, floor_w: float = 0.0) -> None:
        """The closed step has been carried out. `record` is as far as the building's meters show it."""
        if not (self.site.tariff.charges and self.is_step_whole):
            return
        held_back = self._held_back_by_target(record)
        denied_w = float((record.request_w - record.power_w).sum())
        is_empty = not self.timetable.bands_of(record).occupied.any()
        area_shares = np.array(self.site.area_shares)
        self.peaks.end_step(
            BilledStep(
                start_s=record.time.timestamp(),
                demand_w=record.demand_w,
                is_estimated=record.estimated,
                held_back=held_back,
                unused_w=max(min(denied_w, record.cap_w - record.demand_w), 0.0),
                gave_way=gave_way,
                is_movable=is_empty or is_movable(record, floor_w, held_back, self.modes.sign, area_shares),
            )
        )

    def _held_back_by_target(self, record: Meter) -> Flags:
        """Where a zone got less than it needed, while a peak target was the lower cap."""
        is_denied = record.request_w > record.power_w + ROUNDING_W
        # A zone whose plan is its power asks for no more than the target leaves, and so is never seen denied.
        is_rationed = ~self._is_limited_by_setpoint & (record.demand_w >= USED_UP * record.cap_w)
        held_back: Flags = (is_denied | is_rationed) & (record.cap_w < record.limit_w)
        return held_back

    def report(
        self, meter: Meter, *, shadow: bool = False, window: DemandWindow | None = None
    ) -> list[Message]:
        """The messages that tell what the closed step came to."""
        assert self.tick is not None
        outside_k = self.timetable.bands_of(meter).outside_k(meter.temp_c)
        self.notices.post(meter.time, self.notices.file_troubles())
        notices = self.notices.take()
        summary = Summary(
            run=meter.run,
            step=meter.step,
            time=meter.time,
            power_w=float(meter.power_w.sum()),
            request_w=float(meter.request_w.sum()),
            cap_w=meter.cap_w,
            price=meter.price,
            outdoor_c=float(self.tick.forecast.outdoor_c[0]),
            strategy=self.tick.strategy,
            zones_out_of_band=int((np.abs(outside_k) > OUT_OF_BAND_K).sum()),
            zones_on_fallback=len(meter.fallbacks),
            shadow=shadow,
            notices=sentences(notices),
            metered=meter.metered,
            notice_details=notices,
            meter_w=meter.meter_w,
            other_w=meter.other_w,
        )
        messages: list[Message] = [window, meter, summary] if window else [meter, summary]
        self.retained = [*self.retained, *messages]
        return messages
