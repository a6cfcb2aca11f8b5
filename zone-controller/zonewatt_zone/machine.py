"""The zone controller as a machine, for one zone or several.

Each zone answers each tick with exactly one plan. It waits for its state and its allowance until a
deadline shorter than the plant's, then goes on with its last allowance, and later with a share by size.
Several zones are worked together, so a message that is not the last of its burst waits a moment for the rest.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from math import inf
from operator import itemgetter
from typing import Any

import numpy as np

from zonewatt.bus.order import TickOrder
from zonewatt.bus.topics import Subscription, key_of
from zonewatt.horizon import Floats, known, shift
from zonewatt.messages import Message, Plan, Recalled, Stamped, State, Tick
from zonewatt.site import Site
from zonewatt.step.timetable import Timetable
from zonewatt_zone.mailbox import Mailbox
from zonewatt_zone.mpc.controller import Controllers
from zonewatt_zone.mpc.outlook import Outlook
from zonewatt_zone.solvers import SolverName, solver_kind
from zonewatt_zone.strategies import STRATEGIES
from zonewatt_zone.strategies.base import Strategy

WAIT_SHARE = 0.6  # of the plant's wait
#: How long the rest of a burst is waited for: of the wait, for states; and in seconds, for allowances.
STATES_SHARE, GATHER_S = 0.15, 0.05
STALE_ALLOWANCE_STEPS = 4
MISSES_BEFORE_GIVING_UP = 2
#: Zones are worked this many at a time, so that their arrays stay in the processor's cache.
BATCH = 500


@dataclass(slots=True)
class _Zone:
    id: str
    place: int
    source: Subscription | None = None
    #: The last offer that it answered.
    answered: Any = None
    solve_s: float = 0.0
    plan: Plan | None = None
    #: The last plan whose allowance was a fresh one.
    granted: Plan | None = None


class ZoneMachine:
    _strategy: Strategy
    _outlook: Outlook

    def __init__(
        self, site: Site, zone_ids: Iterable[str], solver: SolverName, stopwatch: Callable[[], float]
    ) -> None:
        self._site, self._timetable, self._stopwatch = site, Timetable(site), stopwatch
        self._new_controllers = partial(Controllers, site, list(zone_ids), solver_kind(solver))
        self.controllers = self._new_controllers()
        self._zones = {zone.id: _Zone(zone.id, place) for place, zone in enumerate(self.controllers.zones)}
        self._mailbox = Mailbox()
        self._tick: Tick | None = None
        self._order = TickOrder()
        self._wired_for: object = None
        #: Those that owe a plan; whose state has not come; and that have news to act on.
        self._waiting: dict[str, _Zone] = {}
        self._stateless: set[str] = set()
        self._stirred: dict[str, _Zone] = {}
        self._listeners: dict[Subscription, list[_Zone]] = {}
        self._said: list[Message] = []
        self._misses, self._observed, self._late_at = 0, False, inf
        kinds = [
            State,
            *[Recalled] * site.learn,
            *(kind for each in STRATEGIES.values() for kind in each.unretained),
        ]
        self._always: set[Subscription] = {(Tick, None), *((kind, z) for kind in kinds for z in self._zones)}
        self.subscriptions = self._always
        self.deadline: float | None = None

    def connected(self, now: float) -> Sequence[Message]:
        return self._said

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        if isinstance(message, State):
            if self._mailbox.put((State, message.zone), message):
                self._stateless.discard(message.zone)
        elif isinstance(message, Tick):
            return self._begin(message, now)
        elif isinstance(message, Stamped):
            self._misses = 0
            if self._mailbox.put(source := (type(message), key_of(message)), message):
                for zone in self._listeners.get(source, ()):
                    if zone.id in self._waiting:
                        self._stirred[zone.id] = zone
        else:
            if isinstance(message, Recalled) and message.zone in self._zones:
                self.controllers.beliefs.restore(self._zones[message.zone].place, message)
            return []
        return self._gather(now)

    def expire(self, now: float) -> Sequence[Message]:
        late = now >= self._late_at
        self._misses += late
        return self._serve(late=late)

    def _begin(self, tick: Tick, now: float) -> list[Message]:
        if not self._order.begins_step(tick):
            # The plant repeats a tick when it may have missed the answers.
            return self._said if self._tick and tick.stamp == self._tick.stamp else []
        self._tick, self._outlook, self._said = tick, Outlook(self._site, self._timetable, tick), []
        if tick.terms != self._wired_for:
            self._wire(tick)
        self._waiting, self._stirred, self._observed = dict(self._zones), dict(self._zones), False
        self._mailbox.open(tick.stamp)
        self._stateless = {each for each in self._zones if (State, each) not in self._mailbox.now}
        self.deadline = self._late_at = now + WAIT_SHARE * self._site.wait_s
        return self._gather(now)

    def _wire(self, tick: Tick) -> None:
        """Find where each zone's allowance now comes from, and listen there alone."""
        self._wired_for = None
        self._strategy = STRATEGIES.get(tick.strategy, Strategy)(self._site, tick)
        self._listeners = defaultdict(list)
        for zone in self._zones.values():
            zone.source = self._strategy.source(zone.id)
            if zone.source:
                self._listeners[zone.source].append(zone)
        self.subscriptions = self._always | self._listeners.keys()
        self._wired_for = tick.terms

    def _gather(self, now: float) -> list[Message]:
        if not self._observed and self._stateless:
            if len(self._stateless) < len(self._zones):
                self.deadline = min(self._late_at, now + STATES_SHARE * self._site.wait_s)
        elif self._stirred and len(self._stirred) == len(self._waiting):
            return self._serve()
        elif self._stirred:
            self.deadline = min(self._late_at, now + GATHER_S)
        return []

    def _serve(self, *, late: bool = False) -> list[Message]:
        tick, strategy, began = self._tick, self._strategy, self._stopwatch()
        assert tick is not None
        zones, self._stirred = list((self._waiting if late else self._stirred).values()), {}
        out = self._observe(tick)
        bidders, planners, held, stamp = [], [], self._mailbox.now, tick.stamp
        for zone in zones:
            heard: Any = held.get(zone.source)
            if not late and strategy.is_offer(heard):
                if zone.answered != (offer := (stamp, heard.round)):
                    zone.answered = offer
                    bidders.append((zone.place, heard))
                continue
            granted_w = strategy.allowance_w(zone.id, tick, heard)
            if granted_w is not None or late or not self._worth_waiting(zone, tick):
                planners.append((zone, heard, granted_w))
        bidders.sort(key=itemgetter(0))
        for first in range(0, len(bidders), BATCH):
            places, offers = zip(*bidders[first : first + BATCH], strict=True)
            out += strategy.bids(self.controllers, np.array(places), list(offers))
        for first in range(0, len(planners), BATCH):
            self._plan(tick, planners[first : first + BATCH])
        each_s = (self._stopwatch() - began) / max(len(zones), 1)
        for zone in zones:
            zone.solve_s += each_s
        for zone, *_ in planners:
            assert zone.plan is not None
            zone.plan.solve_s = self._waiting.pop(zone.id).solve_s
            # The plan goes last, since it can bring on the next step.
            said = [*strategy.hand_on(tick, zone.plan), zone.plan]
            out += said
            self._said += said
        self.deadline = self._late_at if self._waiting else None
        return out

    def _observe(self, tick: Tick) -> list[Message]:
        if self._observed:
            return []
        zones = self._zones.values()
        states = [self._mailbox.now.get((State, zone.id)) for zone in zones]
        planned_w = np.array(
            [zone.plan.power_w[0] + zone.plan.uncapped_w if zone.plan else 0.0 for zone in zones]
        )
        try:
            self.controllers.observe(self._outlook, states, planned_w, courteous=self._strategy.courteous)
        except Exception:
            # Half-updated estimates could fail in every step. The allocator hands back what had been learned.
            self.controllers = self._new_controllers()
            raise
        self._observed = True
        for zone in zones:
            zone.solve_s = 0.0
        return [*self.controllers.beliefs.news]

    def _plan(self, tick: Tick, planners: list[tuple[_Zone, Any, Floats | None]]) -> None:
        controllers, at = self.controllers, np.array([zone.place for zone, *_ in planners])
        allowances_w = [
            self._fallback_w(zone, tick) if given is None else given for zone, _, given in planners
        ]
        scarcity = self._strategy.scarcity([heard for _, heard, _ in planners])
        whole_w, temps_c = controllers.plan(at, np.array(allowances_w), scarcity)
        counts, beliefs = controllers.modes.counts[at], controllers.beliefs
        power_w, uncapped_w = whole_w * counts[:, None], (whole_w[:, 0] * ~counts).tolist()
        essential_w, advice = controllers.essential_w[at, 0].tolist(), controllers.advice(at)
        miss_k, learned = known(beliefs.miss_k[at].round(3)), beliefs.learned[at].tolist()
        worth_per_w = controllers.worth_per_w(at, whole_w) if self._site.peak_shaving else None
        for row, (zone, _, granted_w) in enumerate(planners):
            zone.plan = Plan(
                run=tick.run,
                step=tick.step,
                zone=zone.id,
                power_w=power_w[row],
                temp_c=temps_c[row],
                allowance_w=allowances_w[row],
                fallback=controllers.fallbacks[zone.place] or ("no_allowance" if granted_w is None else None),
                uncapped_w=uncapped_w[row],
                essential_w=essential_w[row],
                floor_w=float(controllers.floor_w[zone.place, 0]),
                advice=advice[row],
                miss_k=miss_k[row],
                learned=learned[row],
                worth_per_w=None if worth_per_w is None else worth_per_w[row],
            )
            if granted_w is not None:
                zone.granted = zone.plan

    def _worth_waiting(self, zone: _Zone, tick: Tick) -> bool:
        if zone.source is None or self._misses >= MISSES_BEFORE_GIVING_UP:
            return False
        return tick.allocator_online or not self._strategy.needs_allocator

    def _fallback_w(self, zone: _Zone, tick: Tick) -> Floats:
        last = zone.granted
        if last and last.run == tick.run and tick.step - last.step <= STALE_ALLOWANCE_STEPS:
            return np.minimum(shift(last.allowance_w, tick.step - last.step), tick.available_w)
        return tick.available_w * self._site.area_shares[self._site.index[zone.id]]
