"""A meter's readings as the mean import over each demand window of the local clock.

Export counts as no import. A window that the readings cover only in part is judged as if nothing had been drawn
in the rest of it, as a run's is. So no peak here is higher than the one that was billed.
"""

import logging
from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.reading.clocks import offsets_s
from zonewatt.reading.meters.export import MeterExport, usual_lengths_s

log = logging.getLogger(__name__)

#: What most utilities bill on.
USUAL_WINDOW_S = 900


@dataclass(frozen=True)
class Windows:
    """Those that have any reading."""

    clock: tzinfo
    window_s: int
    starts_s: Floats
    #: The same on the local clock, as if that were UTC.
    wall_s: Floats
    mean_w: Floats
    #: How much of each has readings, and the length of the reading in which it begins.
    covered_s: Floats
    reading_s: Floats

    def start_of(self, window: int) -> datetime:
        return datetime.fromtimestamp(self.starts_s[window], self.clock)


def windows_of(export: MeterExport, tariff_window_s: int | None) -> Windows:
    readings = export.readings
    window_s = _window_s(export, tariff_window_s)
    first_s = readings.starts_s[0]
    into_window_s = (first_s + offsets_s(readings.starts_s[:1], export.clock)[0]) % window_s
    # Readings that are a window long cannot be moved onto the clock's.
    if usual_lengths_s(readings) == [window_s]:
        into_window_s = 0.0
    edges_s = np.arange(first_s - into_window_s, readings.ends_s[-1] + window_s, window_s)
    covered_s = readings.sums_between(edges_s, np.ones(len(readings)))
    # To the hundredth of a watt, so that equal windows stay equal and the first of them is the peak.
    mean_w = (readings.sums_between(edges_s, readings.power_w.clip(0)) / window_s).round(2)
    has_readings = covered_s > 0
    starts_s = edges_s[:-1][has_readings]
    reading_s = readings.lengths_s[
        readings.ends_s.searchsorted(starts_s, side="right").clip(0, len(readings) - 1)
    ]
    wall_s = starts_s + offsets_s(starts_s, export.clock)
    return Windows(
        export.clock, window_s, starts_s, wall_s, mean_w[has_readings], covered_s[has_readings], reading_s
    )


def _window_s(export: MeterExport, tariff_window_s: int | None) -> int:
    """The tariff's, or a quarter of an hour; but never finer than the readings, which could not show it."""
    lengths_s = [max(round(each), 1) for each in usual_lengths_s(export.readings)]
    if tariff_window_s is None:
        # Readings of 10 minutes do not add up to a quarter of an hour, and are billed as they are.
        return lengths_s[0] if lengths_s[0] >= 600 else USUAL_WINDOW_S
    if lengths_s[-1] > tariff_window_s or tariff_window_s % lengths_s[0]:
        log.warning(
            "%s: its readings of %g minutes cannot show the tariff's window of %g, so the billed peaks may be higher",
            *(export.path, lengths_s[-1] / 60, tariff_window_s / 60),
        )
    return max(tariff_window_s, lengths_s[0])
