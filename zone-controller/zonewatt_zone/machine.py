"""The zone controller as a machine, for one zone or several.

Each zone answers each tick with exactly one plan. It waits for its state and its allowance until a
deadline shorter than the plant's, then goes on with its last allowance, and later with a share by size.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from zonewatt.horizon import Floats, shift
from zonewatt.messages import Allowance, Bid, Message, Plan, Residual, Row, Stamped, State, Tick
from zonewatt.settings import chain_of
from zonewatt.site import Site
from zonewatt.timetable import Timetable
from zonewatt.topics import Subscription
from zonewatt_zone.controller import Controller, controllers_for
from zonewatt_zone.mailbox import Mailbox
from zonewatt_zone.outlook import Outlook
from zonewatt_zone.problem import SolverName, solver_kind

WAIT_SHARE = 0.6  # of the plant's wait
STALE_ALLOWANCE_STEPS = 4
MISSES_BEFORE_GIVING_UP = 2

#: The kind and key of the message that brings a zone its allowance.
Source = tuple[type[Stamped], str | int]


@dataclass(slots=True)
class _Zone:
    id: str
    controller: Controller
    source: Source | None = None
    observed: bool = False
    answered_round: int = -1
    solve_s: float = 0.0
    plan: Plan | None = None
    #: The last plan whose allowance was a fresh one.
    granted: Plan | None = None


class ZoneMachine:
    def __init__(
        self, site: Site, zone_ids: Iterable[str], solver: SolverName, stopwatch: Callable[[], float]
    ) -> None:
        self._site, self._timetable, self._stopwatch = site, Timetable(site), stopwatch
        self.controllers = controllers_for(site, zone_ids, solver_kind(solver))
        self._zones = {zone_id: _Zone(zone_id, each) for zone_id, each in self.controllers.items()}
        self._mailbox = Mailbox()
        self._outlook: Outlook | None = None
        self._waiting: dict[str, _Zone] = {}
        self._listeners: dict[Source, list[_Zone]] = {}
        self._chain_place: dict[str, int] = {}
        self._said: list[Message] = []
        self._misses = 0
        self._always: set[Subscription] = {(Tick, None), *((State, zone_id) for zone_id in self._zones)}
        # An allowance is not retained, so its subscription must stand before the strategy calls for it.
        self._always |= {(Allowance, zone_id) for zone_id in self._zones}
        self.subscriptions = self._always
        self.deadline: float | None = None

    def connected(self, now: float) -> Sequence[Message]:
        return self._said

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        if isinstance(message, Tick):
            return self._begin(message, now)
        if isinstance(message, State) and message.zone in self._zones:
            self._mailbox.put(message.zone, message)
            return self._serve([self._zones[message.zone]])
        if isinstance(message, Row | Residual | Allowance):
            key = message.priority if isinstance(message, Row) else message.zone
            if isinstance(message, Allowance):
                held = self._mailbox.get(Allowance, key, message.stamp)
                if held and held.round > message.round:
                    return []
            self._misses = 0
            self._mailbox.put(key, message)
            return self._serve(self._listeners.get((type(message), key), []))
        return []

    def expire(self, now: float) -> Sequence[Message]:
        self._misses += 1
        return self._serve(list(self._waiting.values()), late=True)

    def _begin(self, tick: Tick, now: float) -> list[Message]:
        before = self._outlook.tick if self._outlook else None
        if before and tick.stamp <= before.stamp:
            # The plant repeats a tick when it may have missed the answers.
            return self._said if tick.stamp == before.stamp else []
        self._outlook, self._said = Outlook(self._site, self._timetable, tick), []
        if before is None or _wiring(before) != _wiring(tick):
            self._wire(tick)
        for zone in self._zones.values():
            zone.observed, zone.answered_round, zone.solve_s = False, -1, 0.0
        self._waiting = dict(self._zones)
        self.deadline = now + WAIT_SHARE * self._site.wait_s
        return self._serve(self._zones.values())

    def _wire(self, tick: Tick) -> None:
        """Find where each zone's allowance now comes from, and listen there alone."""
        chain = chain_of(self._site, tick) if tick.strategy == "one-to-one" else []
        self._chain_place = {zone_id: place for place, zone_id in enumerate(chain)}
        self._listeners = defaultdict(list)
        for zone in self._zones.values():
            zone.source = None
            if tick.strategy == "multi-to-one":
                zone.source = Row, tick.overrides.get(zone.id, zone.controller.zone.priority)
            elif tick.strategy == "negotiated":
                zone.source = Allowance, zone.id
            elif place := self._chain_place.get(zone.id):
                zone.source = Residual, chain[place - 1]
            if zone.source:
                self._listeners[zone.source].append(zone)
        self.subscriptions = self._always | {(kind, str(key)) for kind, key in self._listeners}

    def _serve(self, zones: Iterable[_Zone], *, late: bool = False) -> list[Message]:
        out: list[Message] = []
        for zone in zones:
            if self._outlook and zone.id in self._waiting:
                out += self._act(zone, self._outlook, late)
        if not self._waiting:
            self.deadline = None
        return out

    def _act(self, zone: _Zone, outlook: Outlook, late: bool) -> list[Message]:
        tick = outlook.tick
        if not zone.observed:
            state = self._mailbox.get(State, zone.id, tick.stamp)
            if state is None and not late:
                return []
            began = self._stopwatch()
            zone.controller.observe(outlook, state, float(zone.plan.power_w[0]) if zone.plan else 0.0)
            zone.observed, zone.solve_s = True, self._stopwatch() - began
        grant = self._grant(zone, tick)
        if isinstance(grant, Allowance):
            if grant.offer_w is not None and not late:
                return self._bid(zone, grant, grant.offer_w)
            return self._plan(zone, tick, grant.allowance_w, grant.scarcity)
        if grant is None and not late and self._worth_waiting(zone, tick):
            return []
        return self._plan(zone, tick, grant)

    def _grant(self, zone: _Zone, tick: Tick) -> Floats | Allowance | None:
        """This step's allowance under the strategy in force, if it is known yet."""
        if tick.strategy == "decentralized" or (tick.strategy == "one-to-one" and tick.first):
            return tick.cap_w / len(self._site.zones)
        if zone.id in self._chain_place and (tick.reseed or zone.source is None):
            return self._seed(zone, tick)
        message = zone.source and self._mailbox.get(zone.source[0], zone.source[1], tick.stamp)
        if isinstance(message, Residual):
            return message.residual_w
        if isinstance(message, Row):
            return message.allowance_w
        return message if isinstance(message, Allowance) else None

    def _seed(self, zone: _Zone, tick: Tick) -> Floats:
        """What would reach the zone if each one before it took an equal share. The head has the cap."""
        return tick.cap_w * (1 - self._chain_place[zone.id] / len(self._chain_place))

    def _worth_waiting(self, zone: _Zone, tick: Tick) -> bool:
        if zone.source is None or self._misses >= MISSES_BEFORE_GIVING_UP:
            return False
        return tick.allocator_online or zone.source[0] is Residual

    def _fallback_w(self, zone: _Zone, tick: Tick) -> Floats:
        last = zone.granted
        if last and last.run == tick.run and tick.step - last.step <= STALE_ALLOWANCE_STEPS:
            return np.minimum(shift(last.allowance_w, tick.step - last.step), tick.cap_w)
        return tick.cap_w * self._site.area_shares[self._site.index[zone.id]]

    def _bid(self, zone: _Zone, allowance: Allowance, offer_w: Floats) -> list[Message]:
        if allowance.round <= zone.answered_round:
            return []
        began = self._stopwatch()
        demand_w, temp_c = zone.controller.plan(offer_w, allowance.scarcity)
        shortfall_k, benefit_k, w_per_k = zone.controller.need(temp_c)
        zone.answered_round = allowance.round
        zone.solve_s += self._stopwatch() - began
        return [
            Bid(
                run=allowance.run,
                step=allowance.step,
                zone=zone.id,
                round=allowance.round,
                demand_w=demand_w,
                shortfall_k=shortfall_k,
                benefit_k=benefit_k,
                w_per_k=w_per_k,
            )
        ]

    def _plan(
        self, zone: _Zone, tick: Tick, granted_w: Floats | None, scarcity: Floats | None = None
    ) -> list[Message]:
        allowance_w = self._fallback_w(zone, tick) if granted_w is None else granted_w
        began = self._stopwatch()
        power_w, temp_c = zone.controller.plan(allowance_w, scarcity)
        zone.plan = Plan(
            run=tick.run,
            step=tick.step,
            zone=zone.id,
            power_w=power_w,
            temp_c=temp_c,
            allowance_w=allowance_w,
            solve_s=zone.solve_s + self._stopwatch() - began,
            fallback=zone.controller.fallback or ("no_allowance" if granted_w is None else None),
        )
        if granted_w is not None:
            zone.granted = zone.plan
        out: list[Message] = [zone.plan]
        if zone.id in self._chain_place:
            reached_w = self._seed(zone, tick) if tick.first else allowance_w
            residual_w = shift(np.maximum(reached_w - power_w, 0.0))
            # Sent first, so that it is on its way before the plan can bring on the next step.
            out.insert(0, Residual(run=tick.run, step=tick.step + 1, zone=zone.id, residual_w=residual_w))
        del self._waiting[zone.id]
        self._said += out
        return out


def _wiring(tick: Tick) -> object:
    return tick.strategy, tick.overrides, tick.offline
