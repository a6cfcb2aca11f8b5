"""multi-to-one: the paper's information matrix I_nf."""

from collections.abc import Sequence

import numpy as np

from zonewatt.horizon import Floats


def inf_rows(cap_w: Floats, priorities: Sequence[int], expected_w: Floats) -> dict[int, Floats]:
    """Each level's row: the cap, less what higher levels are expected to draw, split equally.

    `expected_w` has a row for each zone: its plan from the step before, shifted by one step.
    """
    rows = {}
    left_w = cap_w
    for priority, members in levels_of(priorities).items():
        rows[priority] = np.maximum(left_w, 0.0) / len(members)
        left_w = left_w - expected_w[members].sum(axis=0)
    return rows


def levels_of(priorities: Sequence[int]) -> dict[int, list[int]]:
    """The places of the zones in each level, highest priority first."""
    levels: dict[int, list[int]] = {priority: [] for priority in sorted(set(priorities))}
    for place, priority in enumerate(priorities):
        levels[priority].append(place)
    return levels
