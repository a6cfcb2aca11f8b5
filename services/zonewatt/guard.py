"""The guard: the last clamp in front of the actuators.

It needs only this step's requests, priorities and cap, so the cap holds whichever service is dead.
"""

from collections.abc import Sequence

import numpy as np

from zonewatt.horizon import Floats


def trim_to_cap(request_w: Floats, priorities: Sequence[int], cap_w: float) -> Floats:
    """Serve the levels in turn. The first that does not fit is cut in proportion; the rest get nothing."""
    if request_w.sum() <= cap_w:
        return request_w
    _, level = np.unique(priorities, return_inverse=True)
    asked_w = np.bincount(level, weights=request_w)
    above_w = np.concatenate(([0.0], np.cumsum(asked_w)[:-1]))
    # The margin keeps rounding from taking the sum over the cap, in whatever order it is added.
    left_w = np.maximum(cap_w * (1 - 1e-12) - above_w, 0.0)
    served = np.divide(left_w, asked_w, out=np.ones(len(asked_w)), where=asked_w > left_w)
    trimmed_w: Floats = request_w * served[level]
    return trimmed_w
