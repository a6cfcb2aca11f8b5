"""negotiated: the rounds of one step, as the allocator conducts them.

Every round's allowances fit the cap, so the talks can stop after any round. They open from where the
last step's ended, which is why a few rounds are enough. They are held over the zones' moves.
"""

from dataclasses import fields, replace

import numpy as np

from zonewatt.horizon import Floats, Moves, moves_from, shift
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
        self._moves = moves_from(site.time_of(0), site.step_s, site.horizon_steps)
        self._forget()
        self._offer_w = np.zeros_like(self._scarcity)
        #: Those of this round, which have not yet been taken in.
        self._heard: list[Bid] = []

    def _forget(self) -> None:
        site = self.site
        offer_w, demand_w, shortfall_k, benefit_k, essential_w, self._scarcity = np.zeros(
            (6, len(site.zones), len(self._moves.starts))
        )
        w_per_k = np.array([FIRST_GUESS_W_PER_M2K * zone.area_m2 / site.cop_of(zone) for zone in site.zones])
        self._bids = Bids(offer_w, demand_w, shortfall_k, benefit_k, w_per_k, essential_w)

    def begin(self, tick: Tick, before: Tick | None) -> list[Allowance]:
        site, drawn_w = self.site, self.asked_w(tick)
        follows = before and (before.run, before.step + 1, before.strategy) == (*tick.stamp, tick.strategy)
        self._take_in()
        last, self._moves = self._moves, moves_from(tick.time, site.step_s, site.horizon_steps)
        if follows:
            self._carry_over(last)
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
        if isinstance(message, Bid):
            is_due = (message.run, message.step, message.round) == (tick.run, tick.step, self._round)
            if is_due and message.zone in self.awaited:
                self.awaited.remove(message.zone)
                self._heard.append(message)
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

    def _carry_over(self, last: Moves) -> None:
        """Each move takes up from the one that its first step was in, a step ago."""
        was = last.starts.searchsorted(self._moves.starts + 1, side="right") - 1
        known = ((each.name, getattr(self._bids, each.name)) for each in fields(Bids))
        self._bids = replace(self._bids, **{name: array[:, was] for name, array in known if array.ndim == 2})
        self._scarcity = self._scarcity[:, was]

    def _take_in(self) -> None:
        heard, self._heard, bids = self._heard, [], self._bids
        if not heard:
            return
        index = self.site.index
        at = np.array([index[bid.zone] for bid in heard])

        def over_moves(rows: list[Floats]) -> Floats:
            return np.concatenate(rows).reshape(len(rows), -1)[:, self._moves.starts]

        bids.offer_w[at], bids.w_per_k[at] = self._offer_w[at], [bid.w_per_k for bid in heard]
        bids.demand_w[at] = over_moves([bid.demand_w for bid in heard])
        bids.shortfall_k[at] = over_moves([bid.shortfall_k for bid in heard])
        bids.benefit_k[at] = over_moves([bid.benefit_k for bid in heard])
        bids.essential_w[at] = 0.0
        if needs := {index[bid.zone]: bid.essential_w for bid in heard if bid.essential_w is not None}:
            bids.essential_w[list(needs)] = over_moves(list(needs.values()))

    def _leave(self, zone_ids: list[str]) -> None:
        """These zones will bid no more in this step. Their last bids stand."""
        self._bidders.difference_update(zone_ids)
        self.awaited.difference_update(zone_ids)

    def _offer(self, tick: Tick) -> list[Allowance]:
        self._take_in()
        lowest_w = self._moves.each(np.minimum, tick.available_w)
        cap_w = np.array(np.broadcast_arrays(lowest_w, *self._circuits.caps_w(tick.circuit_w)))
        self._offer_w, allowance_w = divide(
            cap_w, self._circuits.inside, self._levels, self._bids, self._most_w
        )
        last = self._round >= self._last_round or (
            self._round > 0 and is_settled(self._bids, self._offer_w, SETTLED_K)
        )
        self.awaited = set() if last else set(self._bidders)
        series = map(self._moves.spread, (allowance_w, self._offer_w, self._scarcity))
        return [
            Allowance(
                run=tick.run,
                step=tick.step,
                zone=zone_id,
                round=self._round,
                allowance_w=granted_w,
                offer_w=offer_w if zone_id in self.awaited else None,
                scarcity=scarce,
            )
            for zone_id, granted_w, offer_w, scarce in zip(self.site.index, *series, strict=True)
        ]


def _same_terms(before: Tick, tick: Tick) -> bool:
    same_cap = np.array_equal(shift(before.cap_w)[:-1], tick.cap_w[:-1])
    return same_cap and (before.terms, before.circuit_w) == (tick.terms, tick.circuit_w)
