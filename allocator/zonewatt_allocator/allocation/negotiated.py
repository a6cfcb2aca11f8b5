"""negotiated: the rounds of one step, as the allocator conducts them.

Every round's allowances fit the cap, so the talks can stop after any round. They open from where the
last step's ended, which is why a few rounds are enough.
"""

import numpy as np

from zonewatt.horizon import shift
from zonewatt.messages import Allowance, Bid, Message, Plan, Status, Tick
from zonewatt.site import Site
from zonewatt.step.modes import Modes
from zonewatt.step.settings import Circuits, levels_of, priorities_of
from zonewatt_allocator.allocation.base import Allocation, Heard
from zonewatt_allocator.allocation.sharing import Bids, divide, is_settled, scarcity

MOST_ROUNDS = 3
#: After a new cap or priority the last step's bids are a poor start.
MOST_ROUNDS_AFTER_A_CHANGE = 8
SETTLED_K = 0.02
SCARCITY_MEMORY = 0.7
FIRST_GUESS_W_PER_M2K = 12.0


class Negotiated(Allocation):
    def __init__(self, site: Site, heard: Heard) -> None:
        super().__init__(site, heard)
        self._modes, self._circuits = Modes.of(site), Circuits(site)
        self._most_w = self._modes.most_w
        self._bidders: set[str] = set()
        self._round = self._last_round = 0
        self._levels: list[list[int]] = []
        self._forget()
        self._offer_w = np.zeros_like(self._scarcity)

    def _forget(self) -> None:
        site = self.site
        offer_w, demand_w, shortfall_k, benefit_k, essential_w, self._scarcity = np.zeros(
            (6, len(site.zones), site.horizon_steps)
        )
        w_per_k = np.array([FIRST_GUESS_W_PER_M2K * zone.area_m2 / site.cop_of(zone) for zone in site.zones])
        self._bids = Bids(offer_w, demand_w, shortfall_k, benefit_k, w_per_k, essential_w)

    def begin(self, tick: Tick, before: Tick | None) -> list[Allowance]:
        site, drawn_w = self.site, self.asked_w(tick)
        follows = before and (before.run, before.step + 1, before.strategy) == (*tick.stamp, tick.strategy)
        bids = self._bids
        if follows:
            for known in (
                bids.offer_w,
                bids.demand_w,
                bids.shortfall_k,
                bids.benefit_k,
                bids.essential_w,
                self._scarcity,
            ):
                known[:, :-1] = known[:, 1:]
        else:
            self._forget()
        self._modes = self._modes.named(site, tick.heating)
        self._most_w = self._modes.most_w * self._modes.counts
        for place in (site.index[zone_id] for zone_id in tick.offline if zone_id in site.index):
            # Its thermostat will ask for about the same again, at the zone's own priority.
            self._bids.offer_w[place], self._bids.demand_w[place] = np.inf, drawn_w[place]
            self._bids.shortfall_k[place], self._most_w[place] = 0.0, drawn_w[place]
            self._bids.essential_w[place] = 0.0
        self._levels = list(levels_of(priorities_of(site, tick.overrides)).values())
        self._bidders = site.index.keys() - tick.offline
        fresh = scarcity(self._levels, self._bids, self._most_w)
        unchanged = before and follows and _same_terms(before, tick)
        self._scarcity = SCARCITY_MEMORY * self._scarcity + (1 - SCARCITY_MEMORY) * fresh
        self._round, self._last_round = 0, MOST_ROUNDS if unchanged else MOST_ROUNDS_AFTER_A_CHANGE
        return self._offer(tick)

    def take(self, tick: Tick, message: Message) -> list[Allowance]:
        if isinstance(message, Bid) and (message.stamp, message.round) == (tick.stamp, self._round):
            self._note(message)
        elif isinstance(message, Plan) and message.stamp == tick.stamp:
            self._leave([message.zone])  # it has gone on without the talks
        elif isinstance(message, Status) and not message.online:
            self._leave(message.zones)
        if self.awaited:
            return []
        self._round += 1
        return self._offer(tick)

    def cut_short(self, tick: Tick) -> list[Allowance]:
        self._round = self._last_round = self._round + 1
        return self._offer(tick)

    def _note(self, bid: Bid) -> None:
        if bid.zone in self.awaited:
            self.awaited.remove(bid.zone)
            place, bids = self.site.index[bid.zone], self._bids
            bids.offer_w[place], bids.demand_w[place] = self._offer_w[place], bid.demand_w
            bids.shortfall_k[place], bids.benefit_k[place] = bid.shortfall_k, bid.benefit_k
            bids.w_per_k[place] = bid.w_per_k
            bids.essential_w[place] = 0.0 if bid.essential_w is None else bid.essential_w

    def _leave(self, zone_ids: list[str]) -> None:
        """These zones will bid no more in this step. Their last bids stand."""
        self._bidders.difference_update(zone_ids)
        self.awaited.difference_update(zone_ids)

    def _offer(self, tick: Tick) -> list[Allowance]:
        cap_w = np.array(np.broadcast_arrays(tick.cap_w, *self._circuits.caps_w(tick.circuit_w)))
        self._offer_w, allowance_w = divide(
            cap_w, self._circuits.inside, self._levels, self._bids, self._most_w
        )
        last = self._round >= self._last_round or (
            self._round > 0 and is_settled(self._bids, self._offer_w, SETTLED_K)
        )
        self.awaited = set() if last else set(self._bidders)
        return [
            Allowance(
                run=tick.run,
                step=tick.step,
                zone=zone_id,
                round=self._round,
                allowance_w=allowance_w[place],
                offer_w=self._offer_w[place] if zone_id in self.awaited else None,
                scarcity=self._scarcity[place],
            )
            for zone_id, place in self.site.index.items()
        ]


def _same_terms(before: Tick, tick: Tick) -> bool:
    same_cap = np.array_equal(shift(before.cap_w)[:-1], tick.cap_w[:-1])
    return same_cap and (before.terms, before.circuit_w) == (tick.terms, tick.circuit_w)
