"""Series over the planning horizon. Element 0 is the step that starts now."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


def shift(series: Floats, steps: int = 1) -> Floats:
    """The series as seen `steps` later: the past dropped and the last value repeated."""
    kept = series[min(steps, len(series) - 1) :]
    shifted = np.full(len(series), series[-1])
    shifted[: len(kept)] = kept
    return shifted
