"""negotiated: the arithmetic of one round. Arrays have a row for each zone and a column for each move.

Levels are served in turn. A level is offered all that the higher ones are expected to leave, and the
offer is divided so that its zones come out equally short in kelvin. What a circuit cannot carry goes to
the zones outside it. What keeps zones within their limits is set aside first, in the same way.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zonewatt.horizon import Flags, Floats

AT_LIMIT_W = 1e-3
#: A zone in its band still shows a shortfall this small, as its band is a soft constraint.
NEGLIGIBLE_K = 0.003
#: Lower priorities this short get half the courtesy that starved ones get.
HALF_SCARCITY_K = 0.02


@dataclass
class Bids:
    """What is known of each zone's wants: its last bid, and the offer which that answered."""

    offer_w: Floats
    demand_w: Floats
    shortfall_k: Floats
    benefit_k: Floats
    w_per_k: Floats
    essential_w: Floats

    @property
    def hungry(self) -> Flags:
        """Where a zone took all that it was offered, and was still short."""
        return (self.demand_w >= self.offer_w - AT_LIMIT_W) & (self.shortfall_k > NEGLIGIBLE_K)


def level_out(claim_w: Floats, w_per_k: Floats, most_w: Floats, total_w: Floats) -> Floats:
    """clip(claim + w_per_k * k, 0, most), with one k for each step, chosen so the sum is the total."""
    slope, most = w_per_k[:, None], most_w.reshape(len(most_w), -1)
    if len(most) == 1:
        return np.minimum(most, total_w)
    # The sum is piecewise linear in k, and bends wherever a zone leaves zero or reaches its most.
    bends_k = np.concatenate((-claim_w / slope, (most - claim_w) / slope)).T.copy()
    order, steps = bends_k.argsort(), np.arange(len(total_w))
    bends_k = np.take_along_axis(bends_k, order, axis=1)
    slopes = np.concatenate((w_per_k, -w_per_k))[order[:, :-1]].cumsum(axis=1)
    sums_w = np.zeros_like(bends_k)
    np.cumsum(slopes * np.diff(bends_k), axis=1, out=sums_w[:, 1:])
    piece = steps, np.minimum((sums_w[:, 1:] < total_w[:, None]).sum(axis=1), slopes.shape[1] - 1)
    k = bends_k[piece] + (total_w - sums_w[piece]) / np.maximum(slopes[piece], 1e-12)
    share_w = np.minimum(np.maximum(claim_w + slope * k, 0.0), most)
    # Rounding must not take the sum over the total.
    shared_w = share_w.sum(axis=0)
    exact: Floats = share_w * (np.minimum(total_w, shared_w) / np.maximum(shared_w, 1e-300))
    return exact


def _level_out_within(
    claim_w: Floats, w_per_k: Floats, most_w: Floats, left_w: Floats, inside: Flags
) -> Floats:
    """Under every cap: each circuit, from the innermost out, bounds its zones by their shares of it."""
    if len(left_w) > 1:
        most_w = np.broadcast_to(most_w.reshape(len(most_w), -1), claim_w.shape).copy()
        for row in np.flatnonzero(inside[1:].any(axis=1))[::-1] + 1:
            own = inside[row]
            most_w[own] = level_out(claim_w[own], w_per_k[own], most_w[own], left_w[row])
    return level_out(claim_w, w_per_k, most_w, left_w[0])


def divide(
    cap_w: Floats, inside: Flags, levels: Sequence[list[int]], bids: Bids, most_w: Floats
) -> tuple[Floats, Floats]:
    """(offers, allowances). Offers to different levels overlap; the allowances together fit the caps.
    `cap_w` and `inside` have a row for each cap, as in `Caps`."""
    claim_w = bids.demand_w + bids.w_per_k[:, None] * bids.shortfall_k
    wanted_w = np.where(bids.hungry, np.inf, bids.demand_w)
    offer_w, allowance_w, first_w = np.zeros((3, *claim_w.shape))
    left_w = cap_w * (1 - 1e-12)

    def share(members: list[int], claim_w: Floats, most_w: Floats) -> Floats:
        return _level_out_within(
            claim_w[members], bids.w_per_k[members], most_w[members], left_w, inside[:, members]
        )

    if bids.essential_w.any():
        essential_w = np.minimum(bids.essential_w, most_w[:, None])
        for members in levels:
            first_w[members] = share(members, essential_w, essential_w)
            left_w = np.maximum(left_w - inside[:, members] @ first_w[members], 0.0)
        claim_w, wanted_w, most_w = (
            claim_w - first_w,
            np.maximum(wanted_w - first_w, 0.0),
            most_w[:, None] - first_w,
        )
    for members in levels:
        offer_w[members] = offered = share(members, claim_w, most_w)
        allowance_w[members] = taken = np.minimum(offered, wanted_w[members])
        left_w = np.maximum(left_w - inside[:, members] @ taken, 0.0)
    allowance_w[levels[-1]] = offer_w[levels[-1]]  # the lowest level has nobody to hand on to
    return offer_w + first_w, allowance_w + first_w


def is_settled(bids: Bids, offer_w: Floats, within_k: float) -> bool:
    """Whether another round, on these offers, would change no zone's demand by more than this."""
    expected_w = np.where(bids.hungry, offer_w, np.minimum(offer_w, bids.demand_w))
    return bool((np.abs(expected_w - bids.demand_w) <= within_k * bids.w_per_k[:, None]).all())


def scarcity(levels: list[list[int]], bids: Bids, most_w: Floats) -> Floats:
    """For each zone and step, from 0 to 1: what the levels below would gain from power left to them."""
    gain_k = bids.benefit_k * (bids.hungry & (bids.offer_w < most_w[:, None] - AT_LIMIT_W))
    result = np.zeros_like(gain_k)
    below = np.zeros(gain_k.shape[1])
    for members in reversed(levels):
        result[members] = below
        own_k = np.average(gain_k[members], axis=0, weights=bids.w_per_k[members])
        # The nearest level that is short has the first say.
        own = own_k / (own_k.max() + HALF_SCARCITY_K)
        below = own + (1 - own.max()) * below
    return result
