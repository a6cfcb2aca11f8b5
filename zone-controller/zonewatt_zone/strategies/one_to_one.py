"""one-to-one: the paper's Algorithm 1. The zones form a chain, by priority, and all solve at once.

The head has the cap. Each zone passes on its allowance less its plan, shifted, for the next step.
"""

import numpy as np

from zonewatt.bus.topics import Subscription
from zonewatt.horizon import Floats, shift
from zonewatt.messages import Message, Plan, Residual, Tick
from zonewatt.site import Site
from zonewatt.step.settings import chain_of
from zonewatt_zone.strategies.base import Strategy

_HEAD = 0


class OneToOne(Strategy):
    needs_allocator = False

    def __init__(self, site: Site, tick: Tick) -> None:
        super().__init__(site, tick)
        self._chain = chain_of(site, tick)
        self._place = {zone_id: place for place, zone_id in enumerate(self._chain)}

    def source(self, zone_id: str) -> Subscription | None:
        place = self._place.get(zone_id)
        if place is None or place == _HEAD:
            return None  # it is left out of the chain while offline, or has the cap
        return Residual, self._chain[place - 1]

    def allowance_w(self, zone_id: str, tick: Tick, received: Residual | None) -> Floats | None:
        if tick.first:
            return tick.available_w / len(self.site.zones)
        if zone_id in self._place and (tick.reseed or self._place[zone_id] == _HEAD):
            return self._seed_w(zone_id, tick)
        return received.residual_w if received else None

    def hand_on(self, tick: Tick, plan: Plan) -> list[Message]:
        if plan.zone not in self._place:
            return []
        # A first step's equal shares are not what the chain would carry, so it starts from the seed.
        reached_w = self._seed_w(plan.zone, tick) if tick.first else plan.allowance_w
        residual_w = shift(np.maximum(reached_w - plan.power_w, 0.0))
        return [Residual(run=tick.run, step=tick.step + 1, zone=plan.zone, residual_w=residual_w)]

    def _seed_w(self, zone_id: str, tick: Tick) -> Floats:
        """What would reach the zone if each one before it took an equal share."""
        return tick.available_w * (1 - self._place[zone_id] / len(self._chain))
