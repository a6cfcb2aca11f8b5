"""A log's quantities, each as a series in °C, W or W/m², whatever the file's shape and units.

Each keeps its own times, so cells may be blank and rows uneven.
"""

import logging

import numpy as np
from scipy.ndimage import median_filter

from zonewatt.horizon import Flags, Floats
from zonewatt.reading.headings import is_end
from zonewatt.reading.totals import strays
from zonewatt.reading.units import POWERS, Unit
from zonewatt_workbench.fit.meters import Series, from_total, is_total, stamped_at_ends
from zonewatt_workbench.fit.sources import Sources

log = logging.getLogger(__name__)

#: Up to this share of a column may be implausible, or share a time, and is left out or averaged.
TOLERATED = 0.05
SPIKE_K = 5.0
ROOM_C = (-10.0, 50.0)
OUTDOOR_C = (-60.0, 60.0)
_SUN_W_PER_M2 = (-50.0, 1600.0)
_SWITCHED = {"on": 1.0, "off": 0.0, "true": 1.0, "false": 0.0}


class Columns(Sources):
    def _without(
        self, name: str, values: Floats, wrong: Flags, advice: str, why: str = "are implausible"
    ) -> Floats:
        """Leave out a few wrong readings, such as a missing-value code; refuse many."""
        if wrong.any():
            sheet = self._sources[name].sheet
            row = int(wrong.argmax())
            found = f"{name}: {wrong.sum()} reading(s) such as {sheet.columns[self._sources[name].place][row]} {why}"
            if advice and wrong.sum() > TOLERATED * np.isfinite(values).sum():
                raise sheet.refusal(sheet.lines[row], f"{found}; {advice}")
            log.warning("%s:%d: %s, and are left out", sheet.path, sheet.lines[row], found)
        return np.where(wrong, np.nan, values)

    def _series(self, name: str, values: Floats) -> Series:
        """In order of time, with one value for each."""
        sheet = self._sources[name].sheet
        known = np.isfinite(values)
        values = values[known]
        lines = sheet.lines[known]
        seconds, first, index, counts = np.unique(self._sources[name].stamps.seconds[known], True, True, True)
        if len(seconds) < 2:
            raise sheet.refusal(sheet.header_line, f"{name}: the column has fewer than two readings")
        if (clash := values != values[first][index]).any():
            found = f"{name}: {clash.sum()} reading(s) differ from another at the same time"
            if clash.sum() > TOLERATED * len(values):
                raise sheet.refusal(
                    lines[clash][0], f"{found}; if there are several rooms, pick one with --zone"
                )
            advice = "if the clocks went back, give --timezone"
            log.warning("%s:%d: %s, and are averaged; %s", sheet.path, lines[clash][0], found, advice)
        return Series(seconds, np.bincount(index, values) / counts)

    def _celsius(self, name: str, bounds: tuple[float, float]) -> Floats:
        unit = self._unit(name, ("temperature",), "--temp-unit", self._layout.temp_unit, "°C")
        values = unit.scale * self._values(name) + unit.offset
        advice = f"if the unit is not {unit.name}, declare it with --temp-unit C, F or K"
        return self._without(name, values, (values < bounds[0]) | (values > bounds[1]), advice)

    def outdoor(self, name: str) -> Series:
        return self._series(name, self._celsius(name, OUTDOOR_C))

    def room(self) -> Series:
        name = self._layout.temp
        series = self._series(name, values := self._celsius(name, ROOM_C))
        around = np.interp(
            self.stamps.seconds, series.seconds, median_filter(series.values, 5, mode="mirror")
        )
        spikes = np.abs(values - around) > SPIKE_K
        return (
            self._series(name, self._without(name, values, spikes, "check the sensor"))
            if spikes.any()
            else series
        )

    def sun(self, name: str) -> Series:
        unit = self._unit(name, ("sun", "sunshine"), "", None, "W/m²")
        values = self._values(name).clip(-1e18, 1e18)
        each_s = np.median(np.diff(self._series(name, values).seconds)) if unit.kind == "sunshine" else 1.0
        values = values * unit.scale / each_s
        wrong = (values < _SUN_W_PER_M2[0]) | (values > _SUN_W_PER_M2[1])
        return self._series(name, self._without(name, values, wrong, "it should be W/m² on level ground"))

    def heats(self, seconds: Floats) -> Floats:
        """1 where the last word in the column `mode` was heating, and 0 where it was cooling."""
        sheet = self._sheet
        if sheet.find("mode") is None:
            cause = "a log of both needs --heating-power, or a column 'mode' that says heating or cooling"
            raise sheet.refusal(sheet.header_line, cause)
        self._sources["mode"] = self._source("mode")
        words = {"heat": 1.0, "cool": 0.0}
        said = self._series(
            "mode",
            np.array([words.get(cell[:4].lower(), np.nan) for cell in sheet.cells(sheet.column("mode"))]),
        )
        heats: Floats = said.values[(said.seconds.searchsorted(seconds, side="right") - 1).clip(0)]
        return heats

    def power(self, name: str, rating_w: float | None, room: Series) -> Series:
        """In W, each holding from its time until the next."""
        source = self._sources[name]
        sheet = source.sheet
        cells = source.sheet.sample(source.place)
        if 2 * sum(cell.lower() in _SWITCHED for cell in cells) > len(cells):
            unit = Unit("on or off", "share")
            self.units[name] = "on or off"
            values = np.array([_SWITCHED.get(cell.lower(), np.nan) for cell in sheet.cells(source.place)])
        else:
            unit = self._unit(name, POWERS, "--power-unit", self._layout.power_unit, "W")
            values = self._values(name).clip(-1e18, 1e18)
        scale = unit.scale
        if unit.kind in ("share", "time"):
            if not rating_w:
                remedy = "give the equipment's full power with --rating-w"
                raise sheet.refusal(
                    sheet.header_line, f"'{name}' is in {unit.name}, which is no power; {remedy}"
                )
            scale = scale * rating_w
            self.units[name] = f"{unit.name}, at {rating_w:,.0f} W"
        if (values < 0).sum() > (values > 0).sum() * 20:
            log.warning("%s: %s: the readings are negative, and their size is used", sheet.path, name)
            values = -values
        usual = float(np.percentile(values[values > 0], 90)) if (values > 0).any() else 0.0
        wrong = (values < -0.05 * usual) | (
            values > (1.5 / unit.scale if unit.kind == "share" else 100 * usual)
        )
        advice = (
            f"as {unit.name} they cannot be so" if unit.kind == "share" else "log heating and cooling apart"
        )
        series = self._series(name, values := self._without(name, values, wrong, advice))
        is_amount = unit.kind in ("energy", "time")
        if is_amount and is_total(series):
            log.warning("%s: %s is taken as a meter's running total", sheet.path, name)
            self.units[name] += ", as a running total"
            stray = np.isin(source.stamps.seconds, series.seconds[strays(series.values)]) & np.isfinite(
                values
            )
            series = from_total(
                self._series(name, self._without(name, values, stray, "", "stray from the total"))
            )
        elif is_amount or source.stamps.yearless or is_end(sheet.header[self._times[-1]]):
            series = stamped_at_ends(series, room, per_s=is_amount)
        return Series(series.seconds, series.values.clip(0) * scale)
