"""Cheaper forms of a few NumPy calls, with the same results.

A process often has a single zone. Its arrays are then so small that a call's overhead is nearly all of its cost.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from zonewatt.horizon import Flags, Floats, Places

#: Picks some zones' rows. What it picks may be a view, and so must not be changed in place.
Rows = Places | slice


def rows_of(at: Places) -> Rows:
    """A slice where the places follow one another, as they usually do, since that copies nothing."""
    places = at.tolist()
    if not places:
        return at
    run = range(places[0], places[0] + len(places))
    return slice(run.start, run.stop) if places == list(run) else at


def any_of(flags: NDArray[Any]) -> bool:
    return bool(np.count_nonzero(flags))


def all_of(flags: Flags) -> bool:
    return bool(np.count_nonzero(flags) == flags.size)


def clipped(values: Floats, least: Floats | float, most: Floats | float) -> Floats:
    within: Floats = np.minimum(np.maximum(values, least), most)
    return within
