"""From readings of energy to power. Each is what was used since the one before, or a meter's running total."""

from typing import NamedTuple

import numpy as np

from zonewatt.horizon import Floats

#: A total rises this much more often than it falls.
RISES = 20
_ROLLS = sorted([*(10.0**digits for digits in range(2, 13)), 2.0**16, 2.0**32])


class Series(NamedTuple):
    seconds: Floats
    values: Floats


def is_total(series: Series) -> bool:
    """One that is set back each day is a total too."""
    changes = np.diff(series.values)
    rises = (changes > 0).sum()
    fell_s = series.seconds[1:][changes < 0]
    is_daily = (
        len(fell_s) > 1
        and rises > 3 * len(fell_s)
        and (np.abs((np.diff(fell_s) + 3600) % 86_400 - 3600) <= 3600).all()
    )
    is_high = rises > 3 * len(fell_s) > 0 and np.median(series.values) > 1000 * np.median(
        np.abs(changes[changes != 0])
    )
    return bool(rises > RISES * len(fell_s) or is_daily or is_high)


def from_total(series: Series) -> Series:
    """For each second. Where the meter was reset its energy is lost, and the power before it holds."""
    seconds, totals = series
    used = np.diff(totals)
    usual = used.max(initial=0.0)
    for low in np.flatnonzero(used < 0).tolist():
        top = next((each for each in _ROLLS if each > totals[low]), np.inf)
        used[low] += top if used[low] + top <= 1.5 * usual else 0.0  # it has rolled over
    kept = used >= 0
    return Series(np.append(seconds[:-1][kept], seconds[-1]), np.append((used / np.diff(seconds))[kept], 0.0))


def intervals_of(seconds: Floats) -> Floats:
    """How long before each reading, but the first, it stands for."""
    lengths = np.diff(seconds)
    usual_s = np.median(lengths)
    if np.mean(np.abs(lengths - usual_s) < 0.1 * usual_s) > 0.75:
        return np.where(lengths > 1.5 * usual_s, usual_s, lengths)  # a steady logger that lost rows
    return lengths


def stamped_at_ends(series: Series, room: Series, *, per_s: bool) -> Series:
    """Values for the time before each reading, as ones that hold from each time to the next. Some programs stamp
    them at their starts after all, which shows where the room plainly answers a reading late."""
    seconds = series.seconds
    lengths = intervals_of(series.seconds)
    values = series.values.clip(0) / (np.append(lengths[0], lengths) if per_s else 1.0)
    bends = np.diff(np.interp(seconds, *room), 2)
    changes = np.diff(values)
    on_time, late = (_likeness(bends, each) for each in (changes[1:], changes[:-1]))
    if late > max(0.5, 2 * on_time):
        return Series(seconds, values)
    return Series(np.append(seconds[1:] - lengths, seconds[-1]), np.append(values[1:], 0.0))


def _likeness(one: Floats, other: Floats) -> float:
    return float(abs(one @ other)) / max(float(np.linalg.norm(one) * np.linalg.norm(other)), 1e-300)
