"""The zone controller as a machine, for one zone or several.

Each zone answers each tick with exactly one plan. It waits for its state and its allowance until a
deadline shorter than the plant's, then goes on with its last allowance, and later with a share by size.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from zonewatt.bus.topics import Subscription, key_of
from zonewatt.horizon import Floats, shift
from zonewatt.messages import Message, Plan, Stamped, State, Tick
from zonewatt.site import Site
from zonewatt.step.timetable import Timetable
from zonewatt_zone.mailbox import Mailbox
from zonewatt_zone.mpc.controller import Controller, controllers_for
from zonewatt_zone.mpc.outlook import Outlook
from zonewatt_zone.solvers import SolverName, solver_kind
from zonewatt_zone.strategies import STRATEGIES
from zonewatt_zone.strategies.base import Strategy

WAIT_SHARE = 0.6  # of the plant's wait
STALE_ALLOWANCE_STEPS = 4
MISSES_BEFORE_GIVING_UP = 2


@dataclass(slots=True)
class _Zone:
    id: str
    controller: Controller
    source: Subscription | None = None
    observed: bool = False
    solve_s: float = 0.0
    plan: Plan | None = None
    #: The last plan whose allowance was a fresh one.
    granted: Plan | None = None


class ZoneMachine:
    _strategy: Strategy

    def __init__(
        self, site: Site, zone_ids: Iterable[str], solver: SolverName, stopwatch: Callable[[], float]
    ) -> None:
        self._site, self._timetable, self._stopwatch = site, Timetable(site), stopwatch
        self.controllers = controllers_for(site, zone_ids, solver_kind(solver))
        self._zones = {zone_id: _Zone(zone_id, each) for zone_id, each in self.controllers.items()}
        self._mailbox = Mailbox()
        self._outlook: Outlook | None = None
        self._waiting: dict[str, _Zone] = {}
        self._listeners: dict[Subscription, list[_Zone]] = {}
        self._said: list[Message] = []
        self._misses = 0
        kinds = [State, *(kind for each in STRATEGIES.values() for kind in each.unretained)]
        self._always: set[Subscription] = {(Tick, None), *((kind, z) for kind in kinds for z in self._zones)}
        self.subscriptions = self._always
        self.deadline: float | None = None

    def connected(self, now: float) -> Sequence[Message]:
        return self._said

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        if isinstance(message, Tick):
            return self._begin(message, now)
        if not isinstance(message, Stamped):
            return []
        source = type(message), key_of(message)
        self._mailbox.put(source, message)
        if isinstance(message, State):
            return self._serve([self._zones[message.zone]] if message.zone in self._zones else [])
        self._misses = 0
        return self._serve(self._listeners.get(source, []))

    def expire(self, now: float) -> Sequence[Message]:
        self._misses += 1
        return self._serve(list(self._waiting.values()), late=True)

    def _begin(self, tick: Tick, now: float) -> list[Message]:
        before = self._outlook.tick if self._outlook else None
        if before and tick.stamp <= before.stamp:
            # The plant repeats a tick when it may have missed the answers.
            return self._said if tick.stamp == before.stamp else []
        self._outlook, self._said = Outlook(self._site, self._timetable, tick), []
        if before is None or before.terms != tick.terms:
            self._wire(tick)
        for zone in self._zones.values():
            zone.observed, zone.solve_s = False, 0.0
        self._waiting = dict(self._zones)
        self.deadline = now + WAIT_SHARE * self._site.wait_s
        return self._serve(self._zones.values())

    def _wire(self, tick: Tick) -> None:
        """Find where each zone's allowance now comes from, and listen there alone."""
        self._strategy = STRATEGIES.get(tick.strategy, Strategy)(self._site, tick)
        self._listeners = defaultdict(list)
        for zone in self._zones.values():
            zone.source = self._strategy.source(zone.id)
            if zone.source:
                self._listeners[zone.source].append(zone)
        self.subscriptions = self._always | self._listeners.keys()

    def _serve(self, zones: Iterable[_Zone], *, late: bool = False) -> list[Message]:
        out: list[Message] = []
        for zone in zones:
            if self._outlook and zone.id in self._waiting:
                out += self._act(zone, self._outlook, late)
        if not self._waiting:
            self.deadline = None
        return out

    def _act(self, zone: _Zone, outlook: Outlook, late: bool) -> list[Message]:
        tick, strategy, controller, began = outlook.tick, self._strategy, zone.controller, self._stopwatch()
        if not zone.observed:
            state = self._mailbox.get((State, zone.id), tick.stamp)
            if state is None and not late:
                return []
            planned_w = float(zone.plan.power_w[0]) + zone.plan.uncapped_w if zone.plan else 0.0
            controller.observe(outlook, state, planned_w, courteous=strategy.courteous)
            zone.observed = True
        heard = self._mailbox.get(zone.source, tick.stamp)
        granted_w = strategy.allowance_w(zone.id, tick, heard)
        said = None if late else strategy.bid(controller, heard)
        if said is not None or (granted_w is None and not late and self._worth_waiting(zone, tick)):
            zone.solve_s += self._stopwatch() - began
            return said or []
        allowance_w = self._fallback_w(zone, tick) if granted_w is None else granted_w
        power_w, temp_c = strategy.plan(controller, allowance_w, heard)
        zone.plan = Plan(
            run=tick.run,
            step=tick.step,
            zone=zone.id,
            power_w=power_w,
            temp_c=temp_c,
            allowance_w=allowance_w,
            solve_s=zone.solve_s + self._stopwatch() - began,
            fallback=controller.fallback or ("no_allowance" if granted_w is None else None),
            uncapped_w=controller.uncapped_w,
            essential_w=0.0 if controller.essential_w is None else float(controller.essential_w[0]),
            advice=controller.advice(),
        )
        if granted_w is not None:
            zone.granted = zone.plan
        # The plan goes last, since it can bring on the next step.
        out = [*strategy.hand_on(tick, zone.plan), zone.plan]
        del self._waiting[zone.id]
        self._said += out
        return out

    def _worth_waiting(self, zone: _Zone, tick: Tick) -> bool:
        if zone.source is None or self._misses >= MISSES_BEFORE_GIVING_UP:
            return False
        return tick.allocator_online or not self._strategy.needs_allocator

    def _fallback_w(self, zone: _Zone, tick: Tick) -> Floats:
        last = zone.granted
        if last and last.run == tick.run and tick.step - last.step <= STALE_ALLOWANCE_STEPS:
            return np.minimum(shift(last.allowance_w, tick.step - last.step), tick.cap_w)
        return tick.cap_w * self._site.area_shares[self._site.index[zone.id]]
