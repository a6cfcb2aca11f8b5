"""The zone controller as a machine, for one zone or several. It touches no socket and no clock.

- Each zone answers each tick with exactly one plan, and each offer with at most one bid.
- It waits for its state and its allowance until a deadline shorter than the plant's. Then it goes on with its last
  allowance, and when that is stale, with a share by floor area.
- Several zones are worked together, so a message that is not the last of its burst waits a moment for the rest.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from math import inf
from operator import attrgetter
from typing import Any

import numpy as np

from zonewatt.bus.order import TickOrder
from zonewatt.bus.topics import Subscription, key_of
from zonewatt.horizon import Floats, known, shift
from zonewatt.messages import Message, Plan, Recalled, Stamped, State, Tick
from zonewatt.site import Site
from zonewatt.step.timetable import Timetable
from zonewatt_zone.mailbox import Mailbox, Stamp
from zonewatt_zone.mpc.controller import Controllers
from zonewatt_zone.mpc.outlook import Outlook
from zonewatt_zone.solvers import SolverName, solver_kind
from zonewatt_zone.strategies import STRATEGIES
from zonewatt_zone.strategies.base import Strategy

#: A zone waits for this part of the plant's wait, which leaves time to solve and to send the plan.
WAIT_SHARE = 0.6
#: How long the rest of a burst is waited for: of states, as a part of the plant's wait; and of allowances.
STATES_WAIT_SHARE = 0.15
ALLOWANCES_WAIT_S = 0.05
#: An allowance that is older than this says too little of what the other zones now draw.
STALE_ALLOWANCE_STEPS = 4
#: After this many deadlines with no word from a peer, zones stop waiting, so as not to slow every step.
TIMEOUTS_BEFORE_GIVING_UP = 2
#: Zones are worked this many at a time, so that their arrays stay in the processor's cache.
BATCH = 500


@dataclass(slots=True)
class _Zone:
    id: str
    #: Its row in the controllers' arrays.
    place: int
    #: The topic that brings its allowance, and what had come on it when the zone was last served.
    source: Subscription | None = None
    received: Any = None
    #: What that allows it in this step. None if it is not known.
    allowance_w: Floats | None = None
    #: The step and the round of the last offer that it answered.
    last_bid: tuple[Stamp, int] | None = None
    solve_s: float = 0.0
    plan: Plan | None = None
    #: The last plan whose allowance was not a fallback.
    last_allowed: Plan | None = None


class ZoneMachine:
    _strategy: Strategy
    _outlook: Outlook

    def __init__(
        self, site: Site, zone_ids: Iterable[str], solver: SolverName, stopwatch: Callable[[], float]
    ) -> None:
        self._site = site
        self._timetable = Timetable(site)
        self._stopwatch = stopwatch
        self._new_controllers = partial(Controllers, site, list(zone_ids), solver_kind(solver))
        self.controllers = self._new_controllers()
        self._zones = {zone.id: _Zone(zone.id, place) for place, zone in enumerate(self.controllers.zones)}
        self._mailbox = Mailbox()
        self._order = TickOrder()
        self._timeouts = 0
        self.deadline: float | None = None

        #: The `Tick.terms` for which the strategy and its listeners were set up.
        self._terms: object = None
        self._listeners: dict[Subscription, list[_Zone]] = {}
        self._standing_subscriptions = _standing_subscriptions(site, self._zones)
        self.subscriptions = self._standing_subscriptions

        # These are of the open step.
        self._tick: Tick | None = None
        self._timeout_at = inf
        self._has_observed = False
        self._without_state: set[str] = set()
        #: The zones that owe a plan; and those of them that have news to act on.
        self._unplanned: dict[str, _Zone] = {}
        self._ready: dict[str, _Zone] = {}
        #: What is sent again if it may have been missed.
        self._sent: list[Message] = []

    def connected(self, now: float) -> Sequence[Message]:
        return self._sent

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        if isinstance(message, State):
            if self._mailbox.put((State, message.zone), message):
                self._without_state.discard(message.zone)
            return self._serve_or_wait(now)
        if isinstance(message, Tick):
            return self._take_tick(message, now)
        if isinstance(message, Stamped):
            self._take_allowance((type(message), key_of(message)), message)
            return self._serve_or_wait(now)
        if isinstance(message, Recalled) and message.zone in self._zones:
            self.controllers.beliefs.restore(self._zones[message.zone].place, message)
        return []

    def expire(self, now: float) -> Sequence[Message]:
        timed_out = now >= self._timeout_at
        if timed_out:
            self._timeouts += 1
        return self._serve(timed_out=timed_out)

    def _take_tick(self, tick: Tick, now: float) -> list[Message]:
        if not self._order.begins_step(tick):
            # The plant repeats a tick when it may have missed the answers.
            is_repeat = self._tick is not None and tick.stamp == self._tick.stamp
            return self._sent if is_repeat else []
        self._outlook = Outlook(self._site, self._timetable, tick)
        self._tick = tick
        self._sent = []
        if tick.terms != self._terms:
            self._set_up_strategy(tick)
        self._unplanned = dict(self._zones)
        self._ready = dict(self._zones)
        self._has_observed = False
        self._mailbox.open(tick.stamp)
        self._without_state = {each for each in self._zones if (State, each) not in self._mailbox.current}
        self._timeout_at = now + WAIT_SHARE * self._site.wait_s
        self.deadline = self._timeout_at
        return self._serve_or_wait(now)

    def _take_allowance(self, topic: Subscription, message: Stamped) -> None:
        """Whatever a strategy's source sends: a row, a residual or an offer."""
        self._timeouts = 0
        if self._mailbox.put(topic, message):
            for zone in self._listeners.get(topic, ()):
                if zone.id in self._unplanned:
                    self._ready[zone.id] = zone

    def _set_up_strategy(self, tick: Tick) -> None:
        """Find where each zone's allowance now comes from, and listen there alone."""
        self._terms = None  # so that the next tick tries again, if this fails
        self._strategy = STRATEGIES.get(tick.strategy, Strategy)(self._site, tick)
        self._listeners = defaultdict(list)
        for zone in self._zones.values():
            zone.source = self._strategy.source(zone.id)
            if zone.source:
                self._listeners[zone.source].append(zone)
        self.subscriptions = self._standing_subscriptions | self._listeners.keys()
        self._terms = tick.terms

    def _serve_or_wait(self, now: float) -> list[Message]:
        """Serve the zones if their burst of messages is whole. If it has only begun, wait a moment for the rest."""
        if self._without_state and not self._has_observed:
            if len(self._without_state) < len(self._zones):
                self.deadline = min(self._timeout_at, now + STATES_WAIT_SHARE * self._site.wait_s)
            return []
        if not self._ready:
            return []
        if len(self._ready) != len(self._unplanned):
            self.deadline = min(self._timeout_at, now + ALLOWANCES_WAIT_S)
            return []
        return self._serve(timed_out=False)

    def _serve(self, *, timed_out: bool) -> list[Message]:
        """Each zone that has news bids, plans, or goes on waiting. At the timeout, all that are left plan."""
        tick = self._tick
        assert tick is not None
        began = self._stopwatch()
        zones = list((self._unplanned if timed_out else self._ready).values())
        self._ready = {}
        messages = [] if self._has_observed else self._observe()
        bidders, planners = self._bidders_and_planners(tick, zones, timed_out)
        for batch in _batches(bidders):
            offers = [zone.received for zone in batch]
            messages += self._strategy.bids(
                self.controllers, np.array([zone.place for zone in batch]), offers
            )
        for batch in _batches(planners):
            self._plan(tick, batch)
        each_s = (self._stopwatch() - began) / max(len(zones), 1)
        for zone in zones:
            zone.solve_s += each_s
        for zone in planners:
            messages += self._send_plan(tick, zone)
        self.deadline = self._timeout_at if self._unplanned else None
        return messages

    def _observe(self) -> list[Message]:
        zones = self._zones.values()
        states = [self._mailbox.current.get((State, zone.id)) for zone in zones]
        planned_w = np.array(
            [zone.plan.power_w[0] + zone.plan.uncapped_w if zone.plan else 0.0 for zone in zones]
        )
        try:
            self.controllers.observe(self._outlook, states, planned_w, negotiates=self._strategy.negotiates)
        except Exception:
            # Half-updated estimates could fail in every step. The allocator hands back what had been learned.
            self.controllers = self._new_controllers()
            raise
        self._has_observed = True
        for zone in zones:
            zone.solve_s = 0.0
        return [*self.controllers.beliefs.newly_learned]

    def _bidders_and_planners(
        self, tick: Tick, zones: list[_Zone], timed_out: bool
    ) -> tuple[list[_Zone], list[_Zone]]:
        """Those that are in neither list go on waiting."""
        bidders = []
        planners = []
        stamp = tick.stamp
        for zone in zones:
            zone.received = self._mailbox.current.get(zone.source)
            if not timed_out and self._strategy.is_offer(zone.received):
                offer = (stamp, zone.received.round)
                if offer != zone.last_bid:
                    zone.last_bid = offer
                    bidders.append(zone)
                continue
            zone.allowance_w = self._strategy.allowance_w(zone.id, tick, zone.received)
            if zone.allowance_w is not None or timed_out or not self._is_worth_waiting(zone, tick):
                planners.append(zone)
        bidders.sort(key=attrgetter("place"))
        return bidders, planners

    def _is_worth_waiting(self, zone: _Zone, tick: Tick) -> bool:
        if zone.source is None or self._timeouts >= TIMEOUTS_BEFORE_GIVING_UP:
            return False
        return tick.allocator_online or not self._strategy.needs_allocator

    def _plan(self, tick: Tick, zones: list[_Zone]) -> None:
        """Give each its `plan`."""
        controllers = self.controllers
        at = np.array([zone.place for zone in zones])
        allowances_w = [self._allowance_or_fallback_w(zone, tick) for zone in zones]
        scarcity = self._strategy.scarcity([zone.received for zone in zones])
        plans = controllers.plan(at, np.array(allowances_w), scarcity)
        counts = controllers.modes.counts[at]
        power_w = np.where(counts[:, None], plans.power_w, 0.0)
        uncapped_w = np.where(counts, 0.0, plans.power_w[:, 0]).tolist()
        advice = controllers.advice(at)
        miss_k = known(controllers.beliefs.miss_k[at].round(3))
        worth_per_w = controllers.worth_per_w(at, plans.power_w) if self._site.peak_shaving else None
        for row, zone in enumerate(zones):
            fallback = controllers.fallbacks[zone.place]
            if fallback is None and zone.allowance_w is None:
                fallback = "no_allowance"
            zone.plan = Plan(
                run=tick.run,
                step=tick.step,
                zone=zone.id,
                power_w=power_w[row],
                temp_c=plans.temp_c[row],
                allowance_w=allowances_w[row],
                fallback=fallback,
                uncapped_w=uncapped_w[row],
                essential_w=controllers.essential_w.item(zone.place, 0),
                floor_w=controllers.formulation.floor_w.item(zone.place, 0),
                advice=advice[row],
                miss_k=miss_k[row],
                learned=controllers.beliefs.learned.item(zone.place),
                worth_per_w=None if worth_per_w is None else worth_per_w[row],
            )
            if zone.allowance_w is not None:
                zone.last_allowed = zone.plan

    def _allowance_or_fallback_w(self, zone: _Zone, tick: Tick) -> Floats:
        if zone.allowance_w is not None:
            return zone.allowance_w
        last = zone.last_allowed
        if last and last.run == tick.run and tick.step - last.step <= STALE_ALLOWANCE_STEPS:
            return np.minimum(shift(last.allowance_w, tick.step - last.step), tick.available_w)
        return tick.available_w * self._site.area_shares[self._site.index[zone.id]]

    def _send_plan(self, tick: Tick, zone: _Zone) -> list[Message]:
        assert zone.plan is not None
        del self._unplanned[zone.id]
        zone.plan.solve_s = zone.solve_s
        # The plan goes last, since it can bring on the next step.
        messages = [*self._strategy.hand_on(tick, zone.plan), zone.plan]
        self._sent += messages
        return messages


def _standing_subscriptions(site: Site, zone_ids: Iterable[str]) -> set[Subscription]:
    """What is listened to under any strategy."""
    kinds: list[type] = [State]
    if site.learn:
        kinds.append(Recalled)
    for strategy in STRATEGIES.values():
        kinds += strategy.unretained
    return {(Tick, None), *((kind, zone_id) for zone_id in zone_ids for kind in kinds)}


def _batches(zones: list[_Zone]) -> list[list[_Zone]]:
    return [zones[first : first + BATCH] for first in range(0, len(zones), BATCH)]
