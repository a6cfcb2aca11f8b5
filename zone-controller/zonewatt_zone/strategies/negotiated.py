"""negotiated: a zone bids on each round's offer, and plans within the last round's allowance."""

import numpy as np

from zonewatt.bus.topics import Subscription
from zonewatt.horizon import Floats, Places
from zonewatt.messages import Allowance, Bid
from zonewatt_zone.mpc.controller import Controllers
from zonewatt_zone.strategies.base import Strategy


class Negotiated(Strategy):
    courteous, unretained = True, (Allowance,)

    def source(self, zone_id: str) -> Subscription:
        return Allowance, zone_id

    def is_offer(self, heard: Allowance | None) -> bool:
        return heard is not None and heard.offer_w is not None

    def scarcity(self, heard: list[Allowance | None]) -> Floats:
        none = np.zeros(self.site.horizon_steps)
        return np.array([each.scarcity if each else none for each in heard])

    def bids(self, controllers: Controllers, at: Places, offers: list[Allowance]) -> list[Bid]:
        *series, slopes = controllers.bid(
            at, np.array([each.offer_w for each in offers]), self.scarcity([*offers])
        )
        essential_w = controllers.outlook.moves.spread(controllers.essential_w[at])
        return [
            Bid(
                run=offer.run,
                step=offer.step,
                zone=offer.zone,
                round=offer.round,
                demand_w=demand_w,
                shortfall_k=shortfall_k,
                benefit_k=benefit_k,
                w_per_k=w_per_k,
                essential_w=essential_w[row] if needs else None,
            )
            for row, (offer, demand_w, shortfall_k, benefit_k, w_per_k, needs) in enumerate(
                zip(offers, *series, slopes.tolist(), (essential_w.max(axis=1) > 0).tolist(), strict=True)
            )
        ]
