"""negotiated: the arithmetic of one round. Arrays have a row for each zone and a column for each move.

A level is the zones of one priority. Levels are served from the highest down. A level is offered all that the higher
ones are expected to leave, and the offer is divided so that its zones come out equally short in kelvin. What a
circuit cannot carry goes to the zones outside it. The essential power, which keeps zones within their limits, is set
aside first in the same way.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from zonewatt.horizon import Flags, Floats

#: A demand this near its offer has taken all of it. The rest is the solver's tolerance.
AT_LIMIT_W = 1e-3
#: A zone in its band still shows a shortfall this small, as its band is a soft constraint.
NEGLIGIBLE_K = 0.003
#: A level that would gain this much from more power shows the levels above it a scarcity of one half.
HALF_SCARCITY_K = 0.02
#: The share of a cap that is given out. It keeps rounding from taking the sum over the cap.
_USABLE = 1 - 1e-12
#: These only keep a division by zero away.
_LEAST_W_PER_K = 1e-12
_LEAST_W = 1e-300


@dataclass(kw_only=True)
class Bids:
    """Each zone's last bid, and the offer which that answered. `Bid` describes the fields."""

    offer_w: Floats
    demand_w: Floats
    shortfall_k: Floats
    benefit_k: Floats
    #: Unlike the others, it has one value for each zone.
    w_per_k: Floats
    essential_w: Floats

    @property
    def wants_more(self) -> Flags:
        """Where a zone took all that it was offered, and was still short."""
        return (self.demand_w >= self.offer_w - AT_LIMIT_W) & (self.shortfall_k > NEGLIGIBLE_K)


class Division(NamedTuple):
    #: What each zone may bid for. Offers to different levels overlap.
    offer_w: Floats
    #: What each zone may draw. Together they fit the caps.
    allowance_w: Floats


def level_out(claim_w: Floats, w_per_k: Floats, most_w: Floats, total_w: Floats) -> Floats:
    """Share out the total so that all zones miss their claims by the same number of kelvin.

    That is clip(claim + w_per_k * offset, 0, most), with each move's offset chosen so that the sum is the total.
    """
    most_w = most_w.reshape(len(most_w), -1)
    if len(most_w) == 1:
        return np.minimum(most_w, total_w)
    offset_k = _common_offset_k(claim_w, w_per_k, most_w, total_w)
    share_w = np.minimum(np.maximum(claim_w + w_per_k[:, None] * offset_k, 0.0), most_w)
    # Rounding must not take the sum over the total.
    shared_w = share_w.sum(axis=0)
    exact_w: Floats = share_w * (np.minimum(total_w, shared_w) / np.maximum(shared_w, _LEAST_W))
    return exact_w


def _common_offset_k(claim_w: Floats, w_per_k: Floats, most_w: Floats, total_w: Floats) -> Floats:
    """The sum of the shares is piecewise linear in the offset. Solve on the piece that holds the total."""
    # It bends wherever a zone leaves zero or reaches its most.
    leaves_zero_k = -claim_w / w_per_k[:, None]
    reaches_most_k = (most_w - claim_w) / w_per_k[:, None]
    # From here on, a row is a move and a column is a bend.
    bends_k = np.concatenate((leaves_zero_k, reaches_most_k)).T.copy()
    order = bends_k.argsort()
    bends_k = np.take_along_axis(bends_k, order, axis=1)
    slopes_w_per_k = np.concatenate((w_per_k, -w_per_k))[order[:, :-1]].cumsum(axis=1)
    sums_w = np.zeros_like(bends_k)
    np.cumsum(slopes_w_per_k * np.diff(bends_k), axis=1, out=sums_w[:, 1:])

    moves = np.arange(len(total_w))
    bends_passed = (sums_w[:, 1:] < total_w[:, None]).sum(axis=1)
    piece = np.minimum(bends_passed, slopes_w_per_k.shape[1] - 1)
    slope_w_per_k = np.maximum(slopes_w_per_k[moves, piece], _LEAST_W_PER_K)
    offset_k: Floats = bends_k[moves, piece] + (total_w - sums_w[moves, piece]) / slope_w_per_k
    return offset_k


def _level_out_within(
    claim_w: Floats, w_per_k: Floats, most_w: Floats, left_w: Floats, inside: Flags
) -> Floats:
    """Under every cap: each circuit, from the innermost out, bounds its zones by their shares of it.

    The first row of `left_w` and of `inside` is the building's, and the others are its circuits'.
    """
    if len(left_w) > 1:
        most_w = np.broadcast_to(most_w.reshape(len(most_w), -1), claim_w.shape).copy()
        circuit_rows = 1 + np.flatnonzero(inside[1:].any(axis=1))
        for row in circuit_rows[::-1]:
            own = inside[row]
            most_w[own] = level_out(claim_w[own], w_per_k[own], most_w[own], left_w[row])
    return level_out(claim_w, w_per_k, most_w, left_w[0])


def divide(cap_w: Floats, inside: Flags, levels: Sequence[list[int]], bids: Bids, most_w: Floats) -> Division:
    """`cap_w` and `inside` have a row for each cap, as in `Caps`."""
    # A zone's claim is the power that would bring it into its band.
    claim_w = bids.demand_w + bids.w_per_k[:, None] * bids.shortfall_k
    wanted_w = np.where(bids.wants_more, np.inf, bids.demand_w)
    set_aside_w = np.zeros(claim_w.shape)
    left_w = cap_w * _USABLE

    def share(members: list[int], claim_w: Floats, most_w: Floats, left_w: Floats) -> Floats:
        return _level_out_within(
            claim_w[members], bids.w_per_k[members], most_w[members], left_w, inside[:, members]
        )

    if bids.essential_w.any():
        essential_w = np.minimum(bids.essential_w, most_w[:, None])
        for members in levels:
            set_aside_w[members] = share(members, essential_w, essential_w, left_w)
            left_w = np.maximum(left_w - inside[:, members] @ set_aside_w[members], 0.0)
        claim_w = claim_w - set_aside_w
        wanted_w = np.maximum(wanted_w - set_aside_w, 0.0)
        most_w = most_w[:, None] - set_aside_w

    offer_w = np.zeros(claim_w.shape)
    allowance_w = np.zeros(claim_w.shape)
    for members in levels:
        offered_w = share(members, claim_w, most_w, left_w)
        taken_w = np.minimum(offered_w, wanted_w[members])
        offer_w[members] = offered_w
        allowance_w[members] = taken_w
        left_w = np.maximum(left_w - inside[:, members] @ taken_w, 0.0)
    lowest_level = levels[-1]
    allowance_w[lowest_level] = offer_w[lowest_level]  # it has nobody to hand on to
    return Division(offer_w + set_aside_w, allowance_w + set_aside_w)


def is_settled(bids: Bids, offer_w: Floats, within_k: float) -> bool:
    """Whether another round, on these offers, would change no zone's demand by more than this."""
    expected_w = np.where(bids.wants_more, offer_w, np.minimum(offer_w, bids.demand_w))
    return bool((np.abs(expected_w - bids.demand_w) <= within_k * bids.w_per_k[:, None]).all())


def scarcity(levels: list[list[int]], bids: Bids, most_w: Floats) -> Floats:
    """For each zone and move, from 0 to 1: what the levels below would gain from power left to them."""
    could_draw_more = bids.offer_w < most_w[:, None] - AT_LIMIT_W
    gain_k = np.where(bids.wants_more & could_draw_more, bids.benefit_k, 0.0)
    result = np.zeros_like(gain_k)
    below = np.zeros(gain_k.shape[1])
    for members in reversed(levels):
        result[members] = below
        own_k = np.average(gain_k[members], axis=0, weights=bids.w_per_k[members])
        # The nearest level that is short has the first say.
        own = own_k / (own_k.max() + HALF_SCARCITY_K)
        below = own + (1 - own.max()) * below
    return result
