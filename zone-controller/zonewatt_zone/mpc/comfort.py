"""From a zone's comfort band to the soft constraints of its problem. A row is a zone.

A band's *near* edge is the one that the equipment works to hold: the high one in cooling, and the low one in heating.
The *back-off* is how far inside its band a plan aims.
"""

from typing import NamedTuple

import numpy as np

from zonewatt.horizon import Flags, Floats, Moves
from zonewatt.step.timetable import Bands

#: While a real sensor says nothing new, the back-off grows toward the band's middle. That is the safer place for
#: a model that may be wrong. It also moves a sensor that is only coarse, and so shows up one that is stuck.
UNCONFIRMED_AFTER_S = 1800.0
UNCONFIRMED_K_PER_H = 1.0


class MoveBands(NamedTuple):
    #: The narrowest band in each move.
    bands: Bands
    #: For how many of the move's steps the near edge is that one.
    binding_steps: Floats


def over_moves(bands: Bands, moves: Moves, sign: Floats) -> MoveBands:
    if moves.are_steps:
        return MoveBands(bands, np.ones(bands.low_c.shape))
    heats = sign > 0
    low_c = moves.each(np.maximum, bands.low_c)
    high_c = moves.each(np.minimum, bands.high_c)
    near_c = np.where(heats, low_c, high_c)
    is_binding = np.where(heats, bands.low_c, bands.high_c) == moves.spread(near_c)
    occupied = moves.each(np.maximum, bands.occupied) > 0
    # Where a move's bands do not overlap, the near edge wins.
    narrowest = Bands(np.minimum(low_c, near_c), np.maximum(high_c, near_c), occupied)
    return MoveBands(narrowest, moves.each(np.add, is_binding.astype(float)))


def narrowed(bands: Bands, back_off_k: Floats) -> Bands:
    """From both sides, and no further than to the middle."""
    inside_k = np.minimum(back_off_k, (bands.high_c - bands.low_c) / 2)
    return Bands(bands.low_c + inside_k, bands.high_c - inside_k, bands.occupied)


def with_far_edge_at(free_c: Floats, bands: Bands, sign: Floats, where: Flags) -> Bands:
    """The far edge gives way to a free response that lies past it."""
    past_k = np.where(where, sign * np.maximum(sign * bands.outside_k(free_c), 0.0), 0.0)
    return Bands(
        bands.low_c + np.minimum(past_k, 0.0), bands.high_c + np.maximum(past_k, 0.0), bands.occupied
    )


def unconfirmed_back_off_k(unconfirmed_s: Floats) -> Floats:
    """For a sensor whose reading has not changed for this long."""
    return UNCONFIRMED_K_PER_H * np.maximum(unconfirmed_s - UNCONFIRMED_AFTER_S, 0.0) / 3600
