"""One step, as plant-sim and the gateway both conduct it: announce it, gather the plans, guard them.

Whatever arrives or fails to, `close` returns powers that fit the tick's cap while the guard is on.
"""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from zonewatt.bus.order import HIGHEST_REVISION, OUTBID_BELOW
from zonewatt.bus.topics import Subscription
from zonewatt.guard import ROUNDING_W, Caps
from zonewatt.horizon import Flags, Floats, known
from zonewatt.messages import (
    ALLOCATOR,
    LARGEST,
    DemandWindow,
    Fallback,
    Forecast,
    Hold,
    Message,
    Meter,
    Plan,
    Settings,
    State,
    Status,
    Summary,
    Tick,
)
from zonewatt.physics.geometry import neighbours_of, surfaces_of
from zonewatt.site import Site
from zonewatt.step.changeover import Changeover
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.local_changes import LocalChanges
from zonewatt.step.modes import Modes
from zonewatt.step.notices import Noticeboard, sentences
from zonewatt.step.peak.movable import is_movable
from zonewatt.step.peak.plans import is_learned, outlook_of
from zonewatt.step.peak.shaver import EndedStep, PeakShaver
from zonewatt.step.settings import Circuits, bookings_within, caps_from, chain_of, overrides_at, priorities_of
from zonewatt.step.thermostat import thermostat_w, within_limits_w
from zonewatt.step.timetable import Timetable

log = logging.getLogger(__name__)

#: A plan of less than this is the solver's rounding.
NO_POWER_W = 1.0
#: A cap is used up at this part of itself, since plans have margins.
USED_UP = 0.97
#: A plan that keeps its room at a limit misses that by less. Further out, the limit is served whatever the plan says.
BEYOND_LIMIT_K = 0.5
OUT_OF_BAND_K = 0.1  # less than this is within any sensor's error, and is not called out


@dataclass(frozen=True)
class Rooms:
    """The zones as a step begins."""

    #: NaN where there is no reading.
    temp_c: Floats
    #: Over the step before, whether or not it counts against the cap.
    last_w: Floats
    holds: Mapping[str, Hold] = field(default_factory=dict)
    #: Where the step before must not teach the model.
    unlearned: Flags | bool = False
    #: Of switched units: whether each is running, so that its mode must stay; and how far its room swings.
    running: Flags | bool = False
    swing_k: Floats | float = 0.0
    #: Where a thermostat whose power is not known has called for some; and where a zone has run by itself.
    has_called: Flags | bool = False
    by_itself: Flags | bool = False
    #: Where `last_w` is a share of one meter.
    sharing: Flags | bool = False
    #: How long before people come each thermostat may leave its night setting.
    lead_s: Floats | float = np.inf

    def shared_c(self, areas: Sequence[float]) -> Floats:
        weights = self.sharing * np.isfinite(self.temp_c) * areas
        mean_c = weights @ np.nan_to_num(self.temp_c) / max(weights.sum(), 1e-300)
        return np.where(weights > 0, mean_c, np.nan)


class Conductor:
    subscriptions: frozenset[Subscription] = frozenset(
        (kind, None) for kind in (Plan, Status, Settings, Tick)
    )

    def __init__(self, site: Site, resume: Checkpoint) -> None:
        self.site, self.run = site, resume.run
        self.timetable = Timetable(site)
        self.settings = resume.settings
        #: The open step, or the last one closed.
        self.tick: Tick | None = None
        #: False if the clock has jumped in that step. What it drew is then no demand that anyone bills.
        self.is_step_whole = True
        self.circuits, self._changeover = Circuits(site), Changeover(site, resume.changeovers)
        modes, used = Modes.of(site), self._changeover.used
        #: In that step.
        self.modes = modes.turned(np.where(used == 0, modes.heating, used > 0))
        #: Once it is closed: what keeps each zone within its limits.
        self.essential_w = np.zeros(len(site.zones))
        self._neighbours = [neighbours_of(surfaces) for surfaces in surfaces_of(site).values()]
        self._heard_settings = self._allocator_online = False
        self._live: set[str] = set()
        self._controllers: dict[str, set[str]] = defaultdict(set)
        self._awaited: set[str] = set()
        self._plans: dict[str, Plan] = {}
        self._order: list[str] = []
        self._rooms = Rooms(*np.zeros((2, len(site.zones))))
        self._last = self.modes
        self._fallbacks: dict[str, Fallback] = {}
        self._takes_watts = ~(
            np.array([site.has_thermostat(zone) for zone in site.zones]) & site.has_demand_window
        )
        self.notices = Noticeboard()
        self.local_changes = LocalChanges(site, self.notices, resume.local_changes)
        self.peaks = PeakShaver(site, self.timetable.price_level, resume.peaks)
        #: What the broker should be retaining.
        self.retained: list[Message] = []

    @property
    def all_present(self) -> bool:
        return self._heard_settings and self._allocator_online and len(self._live) == len(self.site.zones)

    @property
    def complete(self) -> bool:
        """Whether every live zone has planned the open step."""
        return not self._awaited

    @property
    def holds(self) -> Mapping[str, Hold]:
        """As the open step began."""
        return self._rooms.holds

    @property
    def plans(self) -> Mapping[str, Plan]:
        """Those that have come for the open step."""
        return self._plans

    def checkpoint(self, **own: Any) -> Checkpoint:
        return Checkpoint(
            run=self.run,
            settings=self.settings,
            changeovers=self._changeover.kept,
            local_changes=self.local_changes.kept,
            peaks=self.peaks.kept,
            **own,
        )

    def handle(self, message: Message) -> bool:
        """Returns whether the settings have changed, and so should be saved."""
        settings = self.settings
        if isinstance(message, Plan):
            # Even a late plan shows that its controller is back.
            self._live.add(message.zone)
            if self.tick and message.stamp == self.tick.stamp:
                self._plans.setdefault(message.zone, message)
                self._awaited.discard(message.zone)
        elif isinstance(message, Settings) and self.settings.revision <= message.revision <= HIGHEST_REVISION:
            self.settings, self._heard_settings = message, True
        elif isinstance(message, Settings):
            self._heard_settings = True  # the allocator catches up when a tick shows it the revision
        elif isinstance(message, Status):
            self._note(message)
        elif isinstance(message, Tick) and self.run < message.run < OUTBID_BELOW:
            # The zones follow the highest run, and would ignore ours for a step.
            log.warning("another plant or gateway is running this site on the same broker; stop one")
            self.run = message.run + 1
        return self.settings is not settings

    def _note(self, status: Status) -> None:
        if status.service == ALLOCATOR:
            self._allocator_online = status.online
        for zone_id in filter(self.site.index.__contains__, status.zones):
            controllers = self._controllers[zone_id]
            if status.online:
                if controllers and status.instance not in controllers:
                    log.warning("zone %s has a second controller; each step takes the first plan", zone_id)
                controllers.add(status.instance)
                self._live.add(zone_id)
                continue
            controllers.discard(status.instance)
            if not controllers:
                self._live.discard(zone_id)
                self._awaited.discard(zone_id)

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
        site, settings, self._rooms, self._last = self.site, self.settings, rooms, self.modes
        ahead = max(site.step * (site.horizon_steps + 1), timedelta(days=1))
        tick = Tick(
            run=self.run,
            step=step,
            time=time,
            revision=settings.revision,
            strategy=settings.strategy or site.strategy,
            cap_w=np.minimum(caps_from(site, self.timetable, settings, time), limit_w),
            forecast=forecast,
            overrides=overrides_at(site, settings, time),
            offline=[zone_id for zone_id in site.index if zone_id not in self._live],
            allocator_online=self._allocator_online,
            first=first,
            other_w=other_w,
            circuit_w={name: cap_w for name, cap_w in settings.circuit_w.items() if name in site.circuits},
            bookings=bookings_within(site, settings.bookings, time, ahead),
        )
        if site.mode == "both":
            self._turn(tick)
        peaks = self._shave(tick) if site.tariff.charges else []
        if self.tick is None or self.tick.terms != tick.terms:
            order = [tick.strategy, *chain_of(site, tick)]
            tick.reseed, self._order = order != self._order, order
        self.tick, self._plans, self._awaited = tick, {}, set(self._live)
        self.retained = [tick, *self._states(tick), *peaks]
        return self.retained

    def _shave(self, tick: Tick) -> list[Message]:
        """Lower the tick's cap to the peak target, if there is one. Returns the month's peaks."""
        bands = self.timetable.zone_bands_ahead(tick.time, self.site.steps_in(1 / 8), tick.bookings)
        priorities = priorities_of(self.site, tick.overrides)
        self.peaks.note_rooms(self._rooms.temp_c, bands, self._last, priorities)
        self.peaks.enter(self.settings.peaks)
        if self.site.peak_shaving:
            targets = self.peaks.targets(tick.time, priorities, self.modes)
            self.notices.post(tick.time, self.peaks.troubles())
            tick.hard_cap_w = tick.cap_w
            tick.cap_w = np.minimum(tick.hard_cap_w, targets.held_w)
            tick.plan_cap_w = np.minimum(tick.hard_cap_w, targets.planned_w)
        return [self.peaks.status(tick.time)]

    def _turn(self, tick: Tick) -> None:
        """Settle each zone's mode for the step."""
        site, rooms, sign, time_s = self.site, self._rooms, self.modes.sign, tick.time.timestamp()
        is_first = self.tick is None
        is_powered = ((rooms.last_w > 0) | rooms.has_called) & ~np.asarray(rooms.by_itself)
        self._changeover.note(time_s - site.step_s, sign, is_powered)
        ahead = self.timetable.zone_bands_ahead(tick.time, site.horizon_steps, tick.bookings)
        if is_first:
            sign = self._changeover.at_first(sign, float(tick.forecast.outdoor_c.mean()))
            sign = self._changeover.as_it_ran(sign, np.where(rooms.by_itself, rooms.temp_c, np.nan), ahead[0])
        signs = {"heating": 1.0, "cooling": -1.0, None: 0.0}
        advice = np.array([signs[p.advice if p else None] for p in map(self._plans.get, site.index)])
        chosen = self._changeover.choose(time_s, sign, advice, rooms.temp_c, ahead, self.timetable.limits)
        self.modes = self.modes.turned(np.where(rooms.running, sign, chosen) > 0)
        if is_first:  # what a zone drew by itself is taken to have been in this mode
            self._last = self._last.turned(np.where(rooms.by_itself, self.modes.heating, self._last.heating))
        tick.heating = [zone.id for zone, heats in zip(site.zones, self.modes.heating, strict=True) if heats]

    def _states(self, tick: Tick) -> list[State]:
        site, rooms = self.site, self._rooms
        bands = self.timetable.zone_bands(tick.time, tick.bookings)
        temps_c = dict(zip(site.index, known(rooms.temp_c), strict=True))
        counted_w, priorities = rooms.last_w * self._last.counts, priorities_of(site, tick.overrides)
        low_c, high_c, shared_c = map(known, (bands.low_c, bands.high_c, rooms.shared_c(site.area_shares)))
        lead_s = known(np.full(len(site.zones), rooms.lead_s))
        power_w, uncapped_w, heats, unlearned, swing_k = (
            np.full(len(site.zones), each).tolist()
            for each in (
                counted_w,
                rooms.last_w - counted_w,
                self.modes.heating,
                rooms.unlearned,
                rooms.swing_k,
            )
        )
        return [
            State(
                run=tick.run,
                step=tick.step,
                zone=zone_id,
                time=tick.time,
                temp_c=temps_c[zone_id],
                power_w=power_w[place],
                priority=priorities[place],
                occupied=low_c[place] is not None,
                low_c=low_c[place],
                high_c=high_c[place],
                neighbours_c={other: temps_c[other] for other in self._neighbours[place]},
                hold=rooms.holds.get(zone_id),
                learn=not unlearned[place],
                mode="heating" if heats[place] else "cooling",
                uncapped_w=uncapped_w[place],
                swing_k=swing_k[place],
                shared_c=shared_c[place],
                lead_s=lead_s[place],
            )
            for zone_id, place in site.index.items()
        ]

    def guard(self, limit_w: float = np.inf) -> Caps:
        """The open step's caps. With the guard off, nothing counts against them."""
        assert self.tick is not None
        cap_w = min(float(self.tick.cap_w[0]), limit_w)
        return self.circuits.caps(cap_w, self.tick.circuit_w, self.modes.counts & self.site.guard)

    def spare_w(self, limit_w: float = np.inf) -> float:
        """How far the open step's peak target lies under the cap that never gives way."""
        assert self.tick is not None
        return max(min(float(self.tick.limit_w[0]), limit_w) - float(self.tick.cap_w[0]), 0.0)

    def planned_c(self) -> Floats:
        """Where each zone's plan ends the step. NaN for one with no solved plan."""
        plans = map(self._plans.get, self.site.index)
        return np.array([p.temp_c[0] if p and p.fallback != "solver_failed" else np.nan for p in plans])

    @property
    def is_learned(self) -> bool:
        """Whether most of the building is planned with learned models."""
        return is_learned(self.site, self._plans)

    def plans_w(self) -> Floats:
        """A row for each zone, over the horizon."""
        nothing = np.zeros(self.site.horizon_steps)
        return np.array([plan.power_w if plan else nothing for plan in map(self._plans.get, self.site.index)])

    def coasts(self) -> Flags:
        """Where a plan asks for nothing in the open step beyond its fan."""
        plans = map(self._plans.get, self.site.index)
        return np.array([not p or p.power_w[0] <= p.floor_w + NO_POWER_W for p in plans])

    def allowance_w(self) -> Floats:
        return np.array([p.allowance_w[0] if p else np.nan for p in map(self._plans.get, self.site.index)])

    def end_step(self, record: Meter, *, gave_way: bool = False, floor_w: float = 0.0) -> None:
        """The closed step has been carried out. `record` is as far as the building's meters show it."""
        if not (self.site.tariff.charges and self.is_step_whole):
            return
        is_denied = record.request_w > record.power_w + ROUNDING_W
        # One that takes watts asks for no more than the target leaves.
        is_rationed = self._takes_watts & (record.demand_w >= USED_UP * record.cap_w)
        held_back = (is_denied | is_rationed) & (record.cap_w < record.limit_w)
        denied_w = float((record.request_w - record.power_w).sum())
        is_empty = not self.timetable.bands_of(record).occupied.any()
        area_shares = np.array(self.site.area_shares)
        self.peaks.end_step(
            EndedStep(
                start_s=record.time.timestamp(),
                demand_w=record.demand_w,
                is_estimated=record.estimated,
                held_back=held_back,
                unused_w=max(min(denied_w, record.cap_w - record.demand_w), 0.0),
                gave_way=gave_way,
                is_movable=is_empty or is_movable(record, floor_w, held_back, self.modes.sign, area_shares),
            )
        )

    def close(self) -> Meter:
        """End the wait, and decide each zone's power. Zones that missed it are not waited for again."""
        site, tick = self.site, self.tick
        assert tick is not None
        self._live -= self._awaited
        for zone_id in self._awaited:
            self._controllers.pop(zone_id, None)
        self._awaited = set()
        rooms = self._rooms
        modes = self.modes
        both = self.timetable.zone_bands_ahead(tick.time, 2, tick.bookings)
        # The band at the step's end; or at its start, if the room is empty by then.
        bands = both[both.occupied[1].astype(int), np.arange(len(site.zones))].within(self.timetable.limits)
        last_w = rooms.last_w * (modes.sign == self._last.sign)
        request_w = thermostat_w(modes, rooms.temp_c, last_w, bands)
        # By the guard's own readings, so that no zone can claim its way past a higher priority.
        self.essential_w = within_limits_w(modes, rooms.temp_c, last_w, self.timetable.limits)
        fallbacks: dict[str, Fallback] = {}
        for zone_id, place in site.index.items():
            plan = self._plans.get(zone_id)
            if fallback := plan.fallback if plan else "no_plan":
                fallbacks[zone_id] = fallback
            if plan and fallback != "solver_failed":
                request_w[place] = plan.power_w[0] + plan.uncapped_w
        is_beyond = modes.sign * rooms.temp_c < self.timetable.limits.signed_edge(modes.sign, -BEYOND_LIMIT_K)
        request_w = np.where(is_beyond, np.maximum(request_w, self.essential_w), request_w)
        for zone_id, hold in rooms.holds.items():
            place = site.index[zone_id]
            request_w[place] = self.essential_w[place] if hold.cause == "window" else hold.power_w
        request_w = np.minimum(request_w, modes.most_w)
        self._log_changes(fallbacks)
        priorities = priorities_of(site, tick.overrides)
        power_w = self.guard().trim(request_w, priorities, self.essential_w)
        if site.peak_shaving and (outlook := outlook_of(site, tick, self._plans, priorities)):
            self.peaks.note_plans(outlook)
        return Meter(
            run=tick.run,
            step=tick.step,
            time=tick.time,
            cap_w=float(tick.cap_w[0]),
            hard_cap_w=None if tick.hard_cap_w is None else float(tick.hard_cap_w[0]),
            price=float(tick.forecast.price[0]),
            priority=priorities,
            temp_c=rooms.temp_c,
            request_w=request_w * modes.counts,
            fallbacks=fallbacks,
            control_s=min(sum(plan.solve_s for plan in self._plans.values()), LARGEST),
            holds={zone_id: hold.cause for zone_id, hold in rooms.holds.items()},
            heating=tick.heating,
            circuit_w=tick.circuit_w,
            bookings=bookings_within(site, tick.bookings, tick.time, site.step),
            **modes.booked(power_w),
        )

    def _log_changes(self, fallbacks: dict[str, Fallback]) -> None:
        changed: dict[Fallback | None, list[str]] = defaultdict(list)
        for zone_id in sorted(fallbacks.keys() | self._fallbacks.keys()):
            if fallbacks.get(zone_id) != self._fallbacks.get(zone_id):
                changed[fallbacks.get(zone_id)].append(zone_id)
        for fallback, zones in changed.items():
            names = ", ".join(zones[:5]) + (f" and {len(zones) - 5} more" if len(zones) > 5 else "")
            log.warning("zone %s: %s", names, f"on fallback ({fallback})" if fallback else "back to normal")
        self._fallbacks = fallbacks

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
        told: list[Message] = [*filter(None, [window]), meter, summary]
        self.retained = [*self.retained, *told]
        return told
