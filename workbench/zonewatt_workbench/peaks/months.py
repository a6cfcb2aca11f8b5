"""Each billing month's peak, what the tariff's demand charges make of it, and the weather's part in it."""

import csv
import io
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.peaks import PeakBook, billing_month, first_day_of
from zonewatt.reading.clocks import HOUR_S, wall_time
from zonewatt.reading.stamps import DAY_S
from zonewatt.site.schema import Tariff
from zonewatt_workbench.peaks.weather import WeatherPart, weather_part
from zonewatt_workbench.peaks.windows import Windows

#: To show how sharp a peak is, the report asks what it would take to be lower by this share.
LOWER_BY = 0.1
#: A month with readings for less than this share of it may have had a higher peak.
WHOLE = 0.95


@dataclass(frozen=True)
class MonthPeak:
    first_day: date
    #: The place of its highest window, and that window's start, length and mean.
    window: int
    start: datetime
    window_s: int
    peak_w: float
    energy_kwh: float
    #: The share of the month that has readings.
    coverage: float
    #: How long the demand was above the peak less `LOWER_BY`.
    hours_near_peak: float
    #: Of the demand charges, as it was and if it had been held below that. None with no charge.
    cost: float | None
    cost_if_lower: float | None
    #: NaN with no temperature.
    outdoor_c: float
    weather: WeatherPart | None

    @property
    def name(self) -> str:
        return f"{self.first_day:%Y-%m}"


def month_peaks(windows: Windows, tariff: Tariff, temp_c: Floats | None) -> list[MonthPeak]:
    """`temp_c` is the outdoor temperature in each window."""
    days, which = np.unique(windows.wall_s // DAY_S, return_inverse=True)
    dates = (wall_time(day * DAY_S).date() for day in days.tolist())
    months = np.array([billing_month(each, tariff.billing_day) for each in dates])[which]
    bill = _Bill(tariff, windows)
    lower_bill = _Bill(tariff, windows)
    found = []
    for month in np.unique(months).tolist():
        rows = np.flatnonzero(months == month)
        mean_w = windows.mean_w[rows]
        peak = int(rows[mean_w.argmax()])
        lower_w = (1 - LOWER_BY) * mean_w.max()
        first_day = first_day_of(month, tariff.billing_day)
        length = first_day_of(month + 1, tariff.billing_day) - first_day
        found.append(
            MonthPeak(
                first_day=first_day,
                window=peak,
                start=windows.start_of(peak),
                window_s=max(windows.window_s, round(windows.reading_s[peak])),
                peak_w=float(mean_w.max()),
                energy_kwh=float(mean_w.sum()) * windows.window_s / 3.6e6,
                coverage=min(timedelta(seconds=windows.covered_s[rows].sum()) / length, 1.0),
                hours_near_peak=float((mean_w > lower_w).sum()) * windows.window_s / HOUR_S,
                cost=bill.add_month(rows.tolist(), mean_w),
                cost_if_lower=lower_bill.add_month(rows.tolist(), np.minimum(mean_w, lower_w)),
                outdoor_c=np.nan if temp_c is None else float(temp_c[peak]),
                weather=None if temp_c is None else weather_part(windows, temp_c, peak),
            )
        )
    return found


class _Bill:
    """The demand charges, month by month. A ratchet knows the months that were added before."""

    def __init__(self, tariff: Tariff, windows: Windows) -> None:
        self._charges = list(tariff.charges.values())
        self._book = PeakBook(tariff.model_copy(update={"demand_charges": self._charges}))
        self._windows = windows

    def add_month(self, windows: list[int], mean_w: Floats) -> float | None:
        if not self._charges:
            return None
        before = self._book.cost()
        for window, each_w in zip(windows, mean_w.tolist(), strict=True):
            self._book.note(self._windows.start_of(window), each_w)
        return self._book.cost() - before


def as_csv(months: list[MonthPeak]) -> str:
    def rounded(value: float | None, digits: int) -> str:
        return "" if value is None or np.isnan(value) else f"{round(value, digits):.15g}"

    rows = [
        {
            "month": month.name,
            "peak_w": rounded(month.peak_w, 1),
            "start": month.start.isoformat(),
            "window_s": month.window_s,
            "coverage": rounded(month.coverage, 3),
            "energy_kwh": rounded(month.energy_kwh, 1),
            "hours_near_peak": rounded(month.hours_near_peak, 2),
            "demand_cost": rounded(month.cost, 2),
            "outdoor_c": rounded(month.outdoor_c, 1),
            "weather_w": rounded(month.weather.power_w if month.weather else None, 0),
        }
        for month in months
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0], lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
