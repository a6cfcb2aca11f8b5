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
        self._site = site
        self._baseline = baseline
        self._stopwatch = stopwatch
        self._modes = Modes.of(site)
        self._tick: Tick | None = None
        self._states: list[State] = []

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        # In memory, nothing is lost or reordered: a tick, then the states in the zones' order.
        if isinstance(message, Tick):
            self._tick = message
            self._states = []
        elif isinstance(message, State):
            self._states.append(message)
        tick = self._tick
        count = len(self._site.zones)
        if tick is None or len(self._states) < count:
            return []
        began = self._stopwatch()
        fallback: Fallback | None = None
        try:
            power_w = self._baseline.decide(tick, self._states)
        except SolverError:
            power_w = np.zeros(count)
            fallback = "solver_failed"
        solve_s = (self._stopwatch() - began) / count
        steps = self._site.horizon_steps
        self._modes = self._modes.named(self._site, tick.heating)
        counted = self._modes.counts.tolist()
        advices = self._baseline.advice() or [None] * count
        zones = zip(self._site.index, power_w.tolist(), counted, advices, strict=True)
        return [
            Plan(
                run=tick.run,
                step=tick.step,
                zone=zone_id,
                power_w=np.full(steps, watts if counts else 0.0),
                uncapped_w=0.0 if counts else watts,
                advice=advice,
                temp_c=np.full(steps, np.nan),
                allowance_w=tick.cap_w,
                solve_s=solve_s,
                fallback=fallback,
            )
            for zone_id, watts, counts, advice in zones
        ]
