"""From a log to a trend on even steps."""

from dataclasses import replace
from datetime import UTC, datetime
from math import inf

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.physics.rooms import WEATHER
from zonewatt.reading.sheets import Sheet
from zonewatt_workbench.fit.columns import Columns
from zonewatt_workbench.fit.meters import Series
from zonewatt_workbench.fit.sources import Layout
from zonewatt_workbench.fit.trend import Trend


def trend_of(sheet: Sheet, layout: Layout, heat_per_w: float, heating_cop: float | None = None) -> Trend:
    """With a `heating_cop` the log is of both, and `heat_per_w` is for its cooling."""
    columns = Columns(sheet, layout)
    room = columns.room()
    room = room._replace(seconds=room.seconds + layout.temp_shift_s)
    usual_s = float(np.median(np.diff(room.seconds)))
    step_s = next((step_s for step_s in (900, 1800) if usual_s < 1.4 * step_s), 3600)
    edges = np.arange(room.seconds[0], room.seconds[-1] + step_s + 1, step_s)
    seconds = edges[:-1]
    gap_s = layout.longest_gap_s

    def power_w(name: str, rating_w: float | None, *, heating_only: bool = False) -> Floats:
        power = columns.power(name, rating_w, room)
        power = power._replace(values=power.values * columns.heats(power.seconds)) if heating_only else power
        if columns.is_listed(name):  # such logs record only changes
            return _means(
                Series(*np.append(power, [[max(edges[-1], power.seconds[-1])], [0.0]], axis=1)), edges, inf
            )
        return _means(power, edges, gap_s)

    heat_w = heat_per_w * power_w(layout.power, layout.rating_w)
    if heating_cop and layout.heating_power:
        heat_w += heating_cop * power_w(layout.heating_power, layout.heating_rating_w)
    elif heating_cop:
        heat_w += (heating_cop - heat_per_w) * power_w(layout.power, layout.rating_w, heating_only=True)
    weather = np.zeros((len(seconds), len(WEATHER)))
    if layout.outdoor:
        weather[:, 0] = _means(_between(columns.outdoor(layout.outdoor)), edges, gap_s)
    if layout.solar:
        sun_gap_s = inf if columns.is_listed(layout.solar) else gap_s
        weather[:, WEATHER.index("up")] = np.maximum(
            _means(_between(columns.sun(layout.solar), gap_s), edges, sun_gap_s), 0
        )
    after = room.seconds.searchsorted(seconds).clip(1, len(room.seconds) - 1)
    before_s = seconds - room.seconds[after - 1]
    after_s = room.seconds[after] - seconds
    measured = np.minimum(before_s, np.abs(after_s)) <= step_s / 2
    known = measured | (before_s + after_s <= gap_s)
    temp_c = np.where(known, np.interp(seconds, room.seconds, room.values), np.nan)
    trend = Trend(
        step_s, seconds, columns.stamps.dated, temp_c, measured, heat_w, np.zeros(len(seconds)), weather
    )
    return replace(trend, understood=_understood(columns, layout))


def _understood(columns: Columns, layout: Layout) -> str:
    stamps = columns.stamps
    span = f"{np.ptp(stamps.seconds) / 86_400:.1f} days"
    if stamps.dated:
        first, last = (
            datetime.fromtimestamp(each, layout.clock or UTC)
            for each in (stamps.seconds.min(), stamps.seconds.max())
        )
        span = f"{first:%F %R} to {last:%F %R}" + f" ({layout.clock or UTC})" * (
            stamps.clock != "no named clock"
        )
    units = ", ".join(f"'{name}' in {unit}" for name, unit in columns.units.items())
    return f"Read {units}; from {span}, with times on {stamps.clock}."


def _between(series: Series, longest_gap_s: float = inf) -> Series:
    """Readings at instants, as values that hold from each to the next. Over a long gap the first stands."""
    following = np.where(np.diff(series.seconds) > longest_gap_s, series.values[:-1], series.values[1:])
    return Series(series.seconds, (series.values + np.append(following, series.values[-1])) / 2)


def _means(series: Series, edges: Floats, longest_gap_s: float) -> Floats:
    """The mean over each step of values that hold until the next. NaN in a long gap, and past the ends."""
    lengths = np.diff(series.seconds)
    held = np.where(lengths <= longest_gap_s, lengths, 0.0)
    covered, total = (
        np.diff(np.interp(edges, series.seconds, np.append(0.0, np.cumsum(amounts))))
        for amounts in (held, held * series.values[:-1])
    )
    return np.where(covered >= np.diff(edges) / 2, total / np.maximum(covered, 1.0), np.nan)
