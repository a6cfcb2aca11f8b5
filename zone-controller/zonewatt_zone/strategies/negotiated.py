"""negotiated: a zone bids on each round's offer, and plans within the last round's allowance."""

from zonewatt.bus.topics import Subscription
from zonewatt.horizon import Floats
from zonewatt.messages import Allowance, Bid, Message, Tick
from zonewatt.site import Site
from zonewatt_zone.mpc.controller import Controller
from zonewatt_zone.strategies.base import Strategy


class Negotiated(Strategy):
    courteous, unretained = True, (Allowance,)

    def __init__(self, site: Site, tick: Tick) -> None:
        super().__init__(site, tick)
        self._answered: dict[str, tuple[int, ...]] = {}

    def source(self, zone_id: str) -> Subscription:
        return Allowance, zone_id

    def bid(self, controller: Controller, heard: Allowance | None) -> list[Message] | None:
        if heard is None or heard.offer_w is None:
            return None
        if (*heard.stamp, heard.round) <= self._answered.get(heard.zone, ()):
            return []
        self._answered[heard.zone] = (*heard.stamp, heard.round)
        demand_w, temp_c = controller.plan(heard.offer_w, heard.scarcity)
        shortfall_k, benefit_k, w_per_k = controller.need(temp_c)
        bid = Bid(
            run=heard.run,
            step=heard.step,
            zone=heard.zone,
            round=heard.round,
            demand_w=demand_w,
            shortfall_k=shortfall_k,
            benefit_k=benefit_k,
            w_per_k=w_per_k,
            essential_w=controller.essential_w,
        )
        return [bid]

    def plan(
        self, controller: Controller, allowance_w: Floats, heard: Allowance | None
    ) -> tuple[Floats, Floats]:
        return controller.plan(allowance_w, heard.scarcity if heard else None)
