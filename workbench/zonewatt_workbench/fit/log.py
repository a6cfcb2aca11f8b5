"""From a BMS export to a trend. Each column keeps its own times, so cells may be blank and rows uneven."""

import logging
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter

from zonewatt.horizon import Flags, Floats
from zonewatt.physics.rooms import WEATHER
from zonewatt.reading.sheets import Sheet, read_sheet
from zonewatt.reading.times import read_stamps, time_columns
from zonewatt.site.points import UNITS
from zonewatt_workbench.fit.trend import Trend

log = logging.getLogger(__name__)

LONGEST_LOG_DAYS = 3660
#: Up to this share of a column may be implausible, or share a time, and is left out or averaged.
TOLERATED = 0.05
SPIKE_K = 5.0
_ROOM_C, _OUTDOOR_C, _SUN_W_PER_M2 = (-10.0, 50.0), (-60.0, 60.0), (-50.0, 1600.0)
_POWER_UNITS = {"w": "W", "kw": "kW", "kwh": "kWh"}


@dataclass(frozen=True)
class Layout:
    """Which column holds what."""

    temp: str
    power: str
    outdoor: str | None = None
    solar: str | None = None
    time: str | None = None
    #: Only the rows with this in their `zone` column, if there is one.
    zone: str | None = None
    temp_unit: str = "C"
    power_unit: str | None = None
    clock: tzinfo | None = None
    longest_gap_s: float = 7200.0
    #: Added to the times of the room's temperature, if its logger kept another clock.
    temp_shift_s: float = 0.0
    heating_power: str | None = None


@dataclass(frozen=True)
class _Series:
    seconds: Floats
    values: Floats


def read_log(path: Path, layout: Layout, heat_per_w: float, heating_cop: float | None = None) -> Trend:
    """With a `heating_cop` the log is of both, and `heat_per_w` is for its cooling."""
    named = [layout.temp, layout.power, layout.heating_power, layout.outdoor, layout.solar, layout.time]
    columns = _Columns(read_sheet(path, [name for name in named if name]), layout)
    room, power = columns.room(), columns.power(layout.power)
    room = replace(room, seconds=room.seconds + layout.temp_shift_s)
    usual_s = float(np.median(np.diff(room.seconds)))
    step_s = next((step_s for step_s in (900, 1800) if usual_s < 1.4 * step_s), 3600)
    edges = np.arange(room.seconds[0], room.seconds[-1] + step_s + 1, step_s)
    seconds, gap_s = edges[:-1], layout.longest_gap_s

    weather = np.zeros((len(seconds), len(WEATHER)))
    if layout.outdoor:
        weather[:, 0] = _means(_between(columns.celsius(layout.outdoor, _OUTDOOR_C)), edges, gap_s)
    if layout.solar:
        weather[:, WEATHER.index("up")] = np.maximum(
            _means(_between(columns.sun(layout.solar)), edges, gap_s), 0
        )
    after = room.seconds.searchsorted(seconds).clip(1, len(room.seconds) - 1)
    before_s, after_s = seconds - room.seconds[after - 1], room.seconds[after] - seconds
    measured = np.minimum(before_s, np.abs(after_s)) <= step_s / 2
    known = measured | (before_s + after_s <= gap_s)
    temp_c = np.where(known, np.interp(seconds, room.seconds, room.values), np.nan)
    heat_w = heat_per_w * _means(power, edges, gap_s)
    if heating_cop and layout.heating_power:
        heat_w += heating_cop * _means(columns.power(layout.heating_power), edges, gap_s)
    elif heating_cop:
        heated = replace(power, values=power.values * columns.heats(power.seconds))
        heat_w += (heating_cop - heat_per_w) * _means(heated, edges, gap_s)
    return Trend(step_s, seconds, columns.dated, temp_c, measured, heat_w, np.zeros(len(seconds)), weather)


def _between(series: _Series) -> _Series:
    """Readings at instants, as values that hold from each to the next."""
    return _Series(series.seconds, (series.values + np.append(series.values[1:], series.values[-1])) / 2)


def _means(series: _Series, edges: Floats, longest_gap_s: float) -> Floats:
    """The mean over each step of values that hold until the next. NaN in a long gap, and past the ends."""
    lengths = np.diff(series.seconds)
    held = np.where(lengths <= longest_gap_s, lengths, 0.0)
    covered, total = (
        np.diff(np.interp(edges, series.seconds, np.append(0.0, np.cumsum(amounts))))
        for amounts in (held, held * series.values[:-1])
    )
    return np.where(covered >= np.diff(edges) / 2, total / np.maximum(covered, 1.0), np.nan)


class _Columns:
    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self._layout = layout
        if layout.zone and (place := sheet.find("zone")) is not None:
            if not (rows := {line: row for line, row in sheet.rows.items() if row[place] == layout.zone}):
                raise sheet.refusal(sheet.header_line, f"no row has '{layout.zone}' in the column 'zone'")
            sheet = replace(sheet, rows=rows)
        times = time_columns(sheet, layout.time)
        # A row of units, or of totals, has no time.
        timed = {line: row for line, row in sheet.rows.items() if re.search(r"\d", row[times[0]])}
        if not timed:
            cause = f"'{sheet.header[times[0]]}' holds no times; name the column that does with --time"
            raise sheet.refusal(sheet.header_line, cause)
        if untimed := sheet.rows.keys() - timed.keys():
            log.warning(
                "%s:%d: left out %d row(s) with no time, the first here",
                sheet.path,
                min(untimed),
                len(untimed),
            )
        self._sheet = sheet = replace(sheet, rows=timed)
        self._lines = np.array(list(timed))
        stamps = read_stamps(sheet, times, layout.clock)
        self._seconds, self.dated = np.array(stamps.seconds), stamps.dated
        if np.ptp(self._seconds) > LONGEST_LOG_DAYS * 86_400:
            stray = np.abs(self._seconds - np.median(self._seconds)).argmax()
            raise sheet.refusal(self._lines[stray], "this time is years away from the others")
        degrees = [f"{prefix}{layout.temp_unit}" for prefix in ("°", "deg ", "deg", "")]
        units: list[tuple[str | None, Collection[str]]] = [
            (layout.temp, degrees),
            (layout.outdoor, degrees),
            (layout.power, [layout.power_unit or "W"]),
            (layout.heating_power, [layout.power_unit or "W"]),
            (layout.solar, ["W/m2"]),
        ]
        self._numbers = sheet.numbers({sheet.column(name): unit for name, unit in units if name})

    def _values(self, name: str) -> Floats:
        """NaN for a blank or a word, such as `unavailable`. A number that cannot be read is refused."""
        sheet, place = self._sheet, self._sheet.column(name)
        values = np.array(self._numbers[place], dtype=float)
        cells = [(line, sheet.rows[line][place]) for line in self._lines[np.isnan(values)].tolist()]
        words = [(line, cell) for line, cell in cells if cell]
        for line, cell in words:
            if re.search(r"\d", cell) and not cell.startswith("#"):
                raise sheet.refusal(line, f"{name}: '{cell:.60}' is not a number in the declared unit")
        if words:
            log.warning(
                "%s:%d: %s: %d cell(s) such as '%.60s' are taken as blank",
                sheet.path,
                words[0][0],
                name,
                len(words),
                words[0][1],
            )
        return values

    def _without(self, name: str, values: Floats, wrong: Flags, advice: str) -> Floats:
        """Leave out a few wrong readings, such as a missing-value code; refuse many."""
        if wrong.any():
            line = int(self._lines[wrong][0])
            cell = self._sheet.rows[line][self._sheet.column(name)]
            found = f"{name}: {wrong.sum()} reading(s) such as {cell} are implausible"
            if wrong.sum() > TOLERATED * np.isfinite(values).sum():
                raise self._sheet.refusal(line, f"{found}; {advice}")
            log.warning("%s:%d: %s, and are left out", self._sheet.path, line, found)
        return np.where(wrong, np.nan, values)

    def _series(self, name: str, values: Floats) -> _Series:
        """In order of time, with one value for each."""
        known = np.isfinite(values)
        values, lines = values[known], self._lines[known]
        seconds, first, index, counts = np.unique(self._seconds[known], True, True, True)
        if len(seconds) < 2:
            raise self._sheet.refusal(
                self._sheet.header_line, f"{name}: the column has fewer than two readings"
            )
        if (clash := values != values[first][index]).any():
            found = f"{name}: {clash.sum()} reading(s) differ from another at the same time"
            if clash.sum() > TOLERATED * len(values):
                raise self._sheet.refusal(
                    lines[clash][0], f"{found}; if there are several rooms, pick one with --zone"
                )
            log.warning(
                "%s:%d: %s, and are averaged; if the clocks went back, give --timezone",
                self._sheet.path,
                lines[clash][0],
                found,
            )
        return _Series(seconds, np.bincount(index, values) / counts)

    def _celsius(self, name: str, bounds: tuple[float, float]) -> Floats:
        scale, offset = UNITS[self._layout.temp_unit]
        values = scale * self._values(name) + offset
        advice = f"if the unit is not {self._layout.temp_unit}, declare it with --temp-unit C, F or K"
        return self._without(name, values, (values < bounds[0]) | (values > bounds[1]), advice)

    def celsius(self, name: str, bounds: tuple[float, float]) -> _Series:
        return self._series(name, self._celsius(name, bounds))

    def room(self) -> _Series:
        name = self._layout.temp
        values = self._celsius(name, _ROOM_C)
        series = self._series(name, values)
        around = np.interp(self._seconds, series.seconds, median_filter(series.values, 5, mode="mirror"))
        spikes = np.abs(values - around) > SPIKE_K
        return (
            self._series(name, self._without(name, values, spikes, "check the sensor"))
            if spikes.any()
            else series
        )

    def sun(self, name: str) -> _Series:
        values = self._values(name)
        wrong = (values < _SUN_W_PER_M2[0]) | (values > _SUN_W_PER_M2[1])
        return self._series(name, self._without(name, values, wrong, "it should be W/m² on level ground"))

    def heats(self, seconds: Floats) -> Floats:
        """1 where the last word in the column `mode` was heating, and 0 where it was cooling."""
        sheet = self._sheet
        if (place := sheet.find("mode")) is None:
            cause = "a log of both needs --heating-power, or a column 'mode' that says heating or cooling"
            raise sheet.refusal(sheet.header_line, cause)
        words = {"heat": 1.0, "cool": 0.0}
        said = self._series(
            "mode", np.array([words.get(r[place][:4].lower(), np.nan) for r in sheet.rows.values()])
        )
        heats: Floats = said.values[(said.seconds.searchsorted(seconds, side="right") - 1).clip(0)]
        return heats

    def power(self, name: str) -> _Series:
        """In W, each holding from its time until the next."""
        unit, sheet = self._layout.power_unit, self._sheet
        heading = sheet.header[sheet.column(name)]
        shown = _POWER_UNITS.get(re.findall(r"[a-z]+", f"x {heading.lower()}")[-1], "W")
        if unit is None and shown != "W":
            raise sheet.refusal(
                sheet.header_line, f"'{heading}' seems to be in {shown}; say so with --power-unit"
            )
        values = self._values(name)
        if (values < 0).sum() > (values > 0).sum() * 20:
            log.warning("%s: %s: the readings are negative, and their size is used", sheet.path, name)
            values = -values
        usual = float(np.percentile(values[values > 0], 90)) if (values > 0).any() else 0.0
        wrong = (values < -0.05 * usual) | (values > 100 * usual)
        series = self._series(name, self._without(name, values, wrong, "log heating and cooling apart"))
        if unit == "kWh":
            return self._from_energy(series)
        return _Series(series.seconds, series.values.clip(0) * (1000 if unit == "kW" else 1))

    def _from_energy(self, series: _Series) -> _Series:
        """Each reading is the energy since the one before, or a meter's running total."""
        seconds, kwh, lengths = series.seconds, series.values, np.diff(series.seconds)
        rises, falls = (np.diff(kwh) > 0).sum(), (np.diff(kwh) < 0).sum()
        if rises > 20 * falls:
            log.warning("%s: %s is taken as a meter's running total", self._sheet.path, self._layout.power)
            # Where the meter was reset, the energy is lost, and the power before it holds.
            kept = np.diff(kwh) >= 0
            watts = (3.6e6 * np.diff(kwh) / lengths)[kept]
            return _Series(np.append(seconds[:-1][kept], seconds[-1]), np.append(watts, 0.0))
        usual_s = np.median(lengths)
        if np.mean(np.abs(lengths - usual_s) < 0.1 * usual_s) > 0.75:
            lengths = np.where(lengths > 1.5 * usual_s, usual_s, lengths)  # a steady logger that lost rows
        return _Series(
            np.append(seconds[1:] - lengths, seconds[-1]), np.append(3.6e6 * kwh[1:].clip(0) / lengths, 0.0)
        )
