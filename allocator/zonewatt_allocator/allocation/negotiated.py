"""negotiated: the rounds of one step, as the allocator conducts them.

In a round each zone is sent an allowance and an offer, and answers with a bid: what it would draw of the offer, and
how far short of its band that would leave it. Every round's allowances fit the cap, so the negotiation can stop
after any round. It opens from the last step's bids, which is why a few rounds are enough.

Arrays have a row for each zone, and a column for each move: a run of steps over which a plan holds its power.
"""

import numpy as np

from zonewatt.horizon import Floats, Moves, moves_from, shift
from zonewatt.messages import Allowance, Bid, Message, Plan, Status, Tick
from zonewatt.site import Site
from zonewatt.step.modes import Modes
from zonewatt.step.settings import Circuits, levels_of, priorities_of
from zonewatt_allocator.allocation.base import Allocation, Heard
from zonewatt_allocator.allocation.sharing import Bids, divide, is_settled, scarcity

#: Each round costs every zone a solve, and the next step carries on from this one's bids.
MOST_ROUNDS = 3
#: After a new cap or priority the last step's bids are a poor start.
MOST_ROUNDS_AFTER_A_CHANGE = 8
#: The rounds end early when another would move no zone's temperature by more than this.
SETTLED_K = 0.02
#: The weight of the last step's scarcity in this one's. The zones react to it, so it must change slowly.
SCARCITY_MEMORY = 0.7
#: Until a zone has bid: the heat flow for each m² of floor that is taken to move its temperature by 1 K.
FIRST_GUESS_W_PER_M2K = 12.0


class Negotiated(Allocation):
    def __init__(self, site: Site, heard: Heard) -> None:
        super().__init__(site, heard)
        self._modes = Modes.of(site)
        self._circuits = Circuits(site)
        #: The most that each zone can draw against the cap.
        self._most_w = self._modes.most_w
        self._bidders: set[str] = set()
        self._round = 0
        self._last_round = 0
        #: The zones of each priority, the highest first.
        self._levels: list[list[int]] = []
        self._moves = moves_from(site.time_of(0), site.step_s, site.horizon_steps)
        self._start_afresh()
        self._offer_w = self._zeros()
        #: This round's bids. They go into the arrays together, which is much faster than one by one.
        self._new_bids: list[Bid] = []

    def _zeros(self) -> Floats:
        return np.zeros((len(self.site.zones), len(self._moves.starts)))

    def _start_afresh(self) -> None:
        site = self.site
        w_per_k = np.array([FIRST_GUESS_W_PER_M2K * zone.area_m2 / site.cop_of(zone) for zone in site.zones])
        self._bids = Bids(
            offer_w=self._zeros(),
            demand_w=self._zeros(),
            shortfall_k=self._zeros(),
            benefit_k=self._zeros(),
            w_per_k=w_per_k,
            essential_w=self._zeros(),
        )
        self._scarcity = self._zeros()

    def begin(self, tick: Tick, before: Tick | None) -> list[Allowance]:
        site = self.site
        follows_on = before is not None and _follows_on(before, tick)
        self._store_new_bids()
        last_moves = self._moves
        self._moves = moves_from(tick.time, site.step_s, site.horizon_steps)
        if follows_on:
            self._carry_over(last_moves)
        else:
            self._start_afresh()

        self._modes = self._modes.named(site, tick.heating)
        self._most_w = np.where(self._modes.counts, self._modes.most_w, 0.0)
        self._bid_for_offline_zones(tick)
        self._levels = list(levels_of(priorities_of(site, tick.overrides)).values())
        self._bidders = site.index.keys() - tick.offline
        fresh = scarcity(self._levels, self._bids, self._most_w)
        self._scarcity = SCARCITY_MEMORY * self._scarcity + (1 - SCARCITY_MEMORY) * fresh

        is_unchanged = before is not None and follows_on and _same_terms(before, tick)
        self._round = 0
        self._last_round = MOST_ROUNDS if is_unchanged else MOST_ROUNDS_AFTER_A_CHANGE
        return self._offer(tick)

    def _bid_for_offline_zones(self, tick: Tick) -> None:
        """Such a zone's thermostat will ask for about the same again, at the zone's own priority."""
        index = self.site.index
        asked_w = self.asked_w(tick)
        for place in (index[zone_id] for zone_id in tick.offline if zone_id in index):
            self._bids.offer_w[place] = np.inf
            self._bids.demand_w[place] = asked_w[place]
            self._bids.shortfall_k[place] = 0.0
            self._bids.essential_w[place] = 0.0
            self._most_w[place] = asked_w[place]

    def take(self, tick: Tick, message: Message) -> list[Allowance]:
        if isinstance(message, Bid):
            is_due = message.round == self._round and message.step == tick.step and message.run == tick.run
            if is_due and message.zone in self.awaited:
                self.awaited.remove(message.zone)
                self._new_bids.append(message)
        elif isinstance(message, Plan) and message.stamp == tick.stamp:
            self._leave([message.zone])  # it has gone on without the negotiation
        elif isinstance(message, Status) and not message.online:
            self._leave(message.zones)
        if self.awaited:
            return []
        self._round += 1
        return self._offer(tick)

    def cut_short(self, tick: Tick) -> list[Allowance]:
        self._round += 1
        self._last_round = self._round
        return self._offer(tick)

    def _carry_over(self, last: Moves) -> None:
        """Each move takes up from the one that its first step was in, a step ago."""
        columns = last.starts.searchsorted(self._moves.starts + 1, side="right") - 1
        bids = self._bids
        self._bids = Bids(
            offer_w=bids.offer_w[:, columns],
            demand_w=bids.demand_w[:, columns],
            shortfall_k=bids.shortfall_k[:, columns],
            benefit_k=bids.benefit_k[:, columns],
            w_per_k=bids.w_per_k,
            essential_w=bids.essential_w[:, columns],
        )
        self._scarcity = self._scarcity[:, columns]

    def _store_new_bids(self) -> None:
        new = self._new_bids
        if not new:
            return
        self._new_bids = []
        index = self.site.index
        places = np.array([index[bid.zone] for bid in new])
        bids = self._bids
        bids.offer_w[places] = self._offer_w[places]
        bids.w_per_k[places] = [bid.w_per_k for bid in new]
        bids.demand_w[places] = self._by_move([bid.demand_w for bid in new])
        bids.shortfall_k[places] = self._by_move([bid.shortfall_k for bid in new])
        bids.benefit_k[places] = self._by_move([bid.benefit_k for bid in new])
        bids.essential_w[places] = 0.0
        essential_w = {index[bid.zone]: bid.essential_w for bid in new if bid.essential_w is not None}
        if essential_w:
            bids.essential_w[list(essential_w)] = self._by_move(list(essential_w.values()))

    def _by_move(self, rows: list[Floats]) -> Floats:
        """Of rows with a value for each step, the value at the start of each move."""
        return np.concatenate(rows).reshape(len(rows), -1)[:, self._moves.starts]

    def _leave(self, zone_ids: list[str]) -> None:
        """These zones will bid no more in this step. Their last bids stand."""
        self._bidders.difference_update(zone_ids)
        self.awaited.difference_update(zone_ids)

    def _offer(self, tick: Tick) -> list[Allowance]:
        """Open a round. In the last, the allowances go out with no offers, and no bids are awaited."""
        self._store_new_bids()
        lowest_w = self._moves.each(np.minimum, tick.available_w)
        cap_w = np.array(np.broadcast_arrays(lowest_w, *self._circuits.caps_w(tick.circuit_w)))
        division = divide(cap_w, self._circuits.inside, self._levels, self._bids, self._most_w)
        self._offer_w = division.offer_w
        self.awaited = set() if self._is_last_round() else set(self._bidders)
        rows = zip(
            self.site.index,
            self._moves.spread(division.allowance_w),
            self._moves.spread(division.offer_w),
            self._moves.spread(self._scarcity),
            strict=True,
        )
        return [
            Allowance(
                run=tick.run,
                step=tick.step,
                zone=zone_id,
                round=self._round,
                allowance_w=allowance_w,
                offer_w=offer_w if zone_id in self.awaited else None,
                scarcity=own_scarcity,
            )
            for zone_id, allowance_w, offer_w, own_scarcity in rows
        ]

    def _is_last_round(self) -> bool:
        if self._round >= self._last_round:
            return True
        return self._round > 0 and is_settled(self._bids, self._offer_w, SETTLED_K)


def _follows_on(before: Tick, tick: Tick) -> bool:
    return before.run == tick.run and before.step + 1 == tick.step and before.strategy == tick.strategy


def _same_terms(before: Tick, tick: Tick) -> bool:
    same_cap = np.array_equal(shift(before.cap_w)[:-1], tick.cap_w[:-1])
    return same_cap and before.terms == tick.terms and before.circuit_w == tick.circuit_w
