"""A meter's running total, which a logger or an export does not always give faithfully."""

import numpy as np

from zonewatt.horizon import Flags, Floats

#: A dip is looked through for this many readings.
LONGEST_DIP = 500


def strays(totals: Floats) -> Flags:
    """Readings below or above the total, which then comes back to where it was."""
    wrong = np.zeros(len(totals), dtype=bool)
    rises = np.diff(totals, prepend=totals[0], append=totals[-1])
    for low in np.flatnonzero(rises < 0).tolist():
        fall = -rises[low]
        later = np.flatnonzero(totals[low : low + LONGEST_DIP] >= totals[low - 1])
        back = rises[low + later[0]] if len(later) else 0.0
        is_spike = low > 1 and totals[low] >= totals[low - 2] and rises[low - 1] > back
        if wrong[low]:
            continue
        if is_spike:
            wrong[low - 1] = True
        elif back >= fall / 2:
            wrong[low : low + later[0]] = True
    return wrong
