"""A baseline in the zones' place on the in-memory bus."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from zonewatt.bus.machine import Machine
from zonewatt.bus.topics import Subscription
from zonewatt.horizon import Floats
from zonewatt.messages import Fallback, Message, Mode, Plan, State, Tick
from zonewatt.site import Site
from zonewatt.step.modes import Modes
from zonewatt_zone.mpc.problem import SolverError


class Baseline(Protocol):
    def decide(self, tick: Tick, states: list[State]) -> Floats:
        """Each zone's power for this step, whether or not it counts against the cap."""

    def advice(self) -> list[Mode | None] | None:
        """The mode that each zone would have next, if it looks ahead."""
        return None


class BaselineMachine(Machine):
    subscriptions: frozenset[Subscription] = frozenset({(Tick, None), (State, None)})
    deadline = None

    def __init__(self, site: Site, baseline: Baseline, stopwatch: Callable[[], float]) -> None:
        self._site, self._baseline, self._stopwatch = site, baseline, stopwatch
        self._modes = Modes.of(site)
        self._tick: Tick | None = None
        self._states: list[State] = []

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        # In memory, nothing is lost or reordered: a tick, then the states in the zones' order.
        if isinstance(message, Tick):
            self._tick, self._states = message, []
        elif isinstance(message, State):
            self._states.append(message)
        tick, count = self._tick, len(self._site.zones)
        if tick is None or len(self._states) < count:
            return []
        began = self._stopwatch()
        fallback: Fallback | None = None
        try:
            power_w = self._baseline.decide(tick, self._states)
        except SolverError:
            power_w, fallback = np.zeros(count), "solver_failed"
        solve_s = (self._stopwatch() - began) / count
        steps, self._modes = self._site.horizon_steps, self._modes.named(self._site, tick.heating)
        more = self._modes.counts.tolist(), self._baseline.advice() or [None] * count
        return [
            Plan(
                run=tick.run,
                step=tick.step,
                zone=zone_id,
                power_w=np.full(steps, watts * counts),
                uncapped_w=watts * (not counts),
                advice=advice,
                temp_c=np.full(steps, np.nan),
                allowance_w=tick.cap_w,
                solve_s=solve_s,
                fallback=fallback,
            )
            for zone_id, watts, counts, advice in zip(self._site.index, power_w.tolist(), *more, strict=True)
        ]
