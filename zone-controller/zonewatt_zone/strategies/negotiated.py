"""negotiated: a zone bids on each round's offer, and plans within the last round's allowance."""

import numpy as np

from zonewatt.bus.topics import Subscription
from zonewatt.horizon import Floats, Places
from zonewatt.messages import Allowance, Bid
from zonewatt_zone.mpc.arrays import any_of
from zonewatt_zone.mpc.controller import Controllers
from zonewatt_zone.strategies.base import Strategy


class Negotiated(Strategy):
    negotiates = True
    unretained = (Allowance,)

    def source(self, zone_id: str) -> Subscription:
        return Allowance, zone_id

    def is_offer(self, received: Allowance | None) -> bool:
        return received is not None and received.offer_w is not None

    def scarcity(self, received: list[Allowance | None]) -> Floats:
        plentiful = np.zeros(self.site.horizon_steps)
        return np.array([each.scarcity if each else plentiful for each in received])

    def bids(self, controllers: Controllers, at: Places, offers: list[Allowance]) -> list[Bid]:
        offer_w = np.array([offer.offer_w for offer in offers])
        bids = controllers.bid(at, offer_w, np.array([offer.scarcity for offer in offers]))
        w_per_k = bids.w_per_k.tolist()
        essential_w = _essential_w(controllers, at)
        return [
            Bid(
                run=offer.run,
                step=offer.step,
                zone=offer.zone,
                round=offer.round,
                demand_w=bids.demand_w[row],
                shortfall_k=bids.shortfall_k[row],
                benefit_k=bids.benefit_k[row],
                w_per_k=w_per_k[row],
                essential_w=essential_w[row],
            )
            for row, offer in enumerate(offers)
        ]


def _essential_w(controllers: Controllers, at: Places) -> list[Floats | None]:
    """For each step. None for a zone that needs none."""
    if not any_of(controllers.essential_w):
        return [None] * len(at)
    essential_w = controllers.outlook.moves.spread(controllers.essential_w[at])
    needs_some = (essential_w.max(axis=1) > 0).tolist()
    return [series if needs else None for series, needs in zip(essential_w, needs_some, strict=True)]
