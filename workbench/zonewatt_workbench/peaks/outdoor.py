"""Outdoor temperatures to hold a meter's readings against: from a table, or from an EPW file."""

import logging
import re
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import numpy as np

from zonewatt.errors import InputError
from zonewatt.horizon import Floats
from zonewatt.reading.choices import Keys
from zonewatt.reading.clocks import HOUR_S, local_text, standard_time, wall_time
from zonewatt.reading.headings import key_of
from zonewatt.reading.intervals import read_intervals
from zonewatt.reading.sheets import MAX_ROWS
from zonewatt.reading.stamps import DAY_S
from zonewatt.reading.timed_table import TimedTable, read_timed_table
from zonewatt.reading.units import Unit, unit_named, units_in
from zonewatt_plant.weather.epw import read_epw

log = logging.getLogger(__name__)

_PLAUSIBLE_C = (-60.0, 60.0)
#: Up to this share may be implausible, such as a code for a missing value, and is left out.
_TOLERATED = 0.05
_LONGEST_GAP_S = 6 * HOUR_S
_TEMPERATURE = re.compile(r"temp|outdoor|outside|dry_?bulb|^oat$|^t(avg|2m|_?out|_?ext|_?air)|^tmp[cf]")
_OTHER_TEMPERATURE = re.compile(r"dew|wet|feel|apparent|soil|indoor|inside|room|max|min(?!ute)|flag|qual")
_SPELLINGS = ("°C", "°F", "C", "F", "K")


@dataclass(frozen=True)
class Outdoor:
    #: For each of the times that were asked for. NaN where the file has none.
    temp_c: Floats
    understood: str


def read_outdoor(path: Path, seconds: Floats, clock: tzinfo, keys: Keys) -> Outdoor:
    outdoor = (
        _from_epw(path, seconds, clock)
        if path.suffix.lower() == ".epw"
        else _from_table(path, seconds, clock, keys)
    )
    if np.isnan(outdoor.temp_c).all():
        span = f"{local_text(seconds[0], clock)} to {local_text(seconds[-1], clock)}"
        raise InputError(f"{outdoor.understood}. None of that is within the meter's readings, from {span}")
    return outdoor


def _from_epw(path: Path, seconds: Floats, clock: tzinfo) -> Outdoor:
    """Its days are matched by month and day, on the site's standard time."""
    epw = read_epw(path)
    log.warning(
        "%s: an EPW file is often a typical year. If so, it is not the weather that the building had", path
    )
    standard = standard_time(clock, wall_time(seconds[0]).year)
    days, since_s = np.divmod(seconds + standard.utcoffset(None).total_seconds(), DAY_S)
    unique_days, which = np.unique(days, return_inverse=True)
    places = {day: place for place, day in enumerate(epw.days)}
    dates = (wall_time(day * DAY_S) for day in unique_days.tolist())
    in_file = np.array([places.get((each.month, each.day), np.nan) for each in dates])[which]
    values = epw.values["temp_c"]
    # A record is stamped at the end of its interval.
    temp_c = np.interp((in_file + since_s / DAY_S) * epw.per_day, np.arange(len(values)) + 1, values)
    return Outdoor(temp_c, f"{path}: {values.min():g} to {values.max():g} °C, matched by month and day")


def _from_table(path: Path, seconds: Floats, clock: tzinfo, keys: Keys) -> Outdoor:
    table = read_timed_table(path, keys, [keys.column] if keys.column else [], MAX_ROWS)
    sheet = table.sheet
    place = _column(table)
    values = table.numbers({place: _SPELLINGS})[place]
    if table.repeats_times() and table.differs_at_a_time(place):
        raise sheet.refusal(
            sheet.header_line, "there are several temperatures for each time; give one station's"
        )
    intervals = read_intervals(table, clock, np.isnan(values))
    known = np.isfinite(values) & np.isfinite(intervals.seconds)
    if len(np.unique(intervals.seconds[known])) < 2:
        raise sheet.refusal(sheet.header_line, f"'{sheet.name_of(place)}' has fewer than two temperatures")
    unit, is_said = _unit(table, place, values[known])
    temp_c = unit.scale * values + unit.offset
    wrong = known & ((temp_c < _PLAUSIBLE_C[0]) | (temp_c > _PLAUSIBLE_C[1]))
    if wrong.sum() > _TOLERATED * known.sum():
        cause = f"'{sheet.text_at(int(wrong.argmax()), [place])}' is no outdoor temperature in {unit.name}"
        raise sheet.refusal(sheet.lines[wrong][0], f"{cause}; give its unit with --outdoor-unit")
    sheet.without(wrong, "with no plausible temperature")
    times_s, first = np.unique(intervals.seconds[known & ~wrong], return_index=True)
    temp_c = temp_c[known & ~wrong][first]
    understood = (
        f"{path}: '{sheet.name_of(place)}' in {unit.name}{', which it does not say' * (not is_said)}, "
        f"{temp_c.min():.1f} to {temp_c.max():.1f} °C, from {local_text(times_s[0], clock)} "
        f"to {local_text(times_s[-1], clock)}; {intervals.understood}"
    )
    return Outdoor(_at(seconds, times_s, temp_c), understood)


def _at(seconds: Floats, times_s: Floats, temp_c: Floats) -> Floats:
    usual_s = float(np.median(np.diff(times_s)))
    if usual_s > 1.5 * DAY_S:
        return np.full(len(seconds), np.nan)
    if usual_s > DAY_S / 2:
        times_s = times_s + DAY_S / 2  # a day's mean stands at its noon
    after = times_s.searchsorted(seconds).clip(1, len(times_s) - 1)
    nearest_s = np.minimum(np.abs(seconds - times_s[after - 1]), np.abs(times_s[after] - seconds))
    is_near = nearest_s <= max(_LONGEST_GAP_S, usual_s + HOUR_S) / 2
    return np.where(is_near, np.interp(seconds, times_s, temp_c), np.nan)


def _said_unit(table: TimedTable, place: int) -> Unit | None:
    sheet = table.sheet
    suffixes = (re.sub(r"^.*\d\s*", "", cell) for cell in sheet.sample(place, 1))
    texts = [*(f"({each})" for each in (*suffixes, *sheet.notes[place])), sheet.header[place]]
    return next((unit for text in texts for unit in units_in(text) if unit.kind == "temperature"), None)


def _column(table: TimedTable) -> int:
    sheet = table.sheet
    if table.keys.column:
        return sheet.column(table.keys.column)
    headings = {place: key_of(sheet.header[place]) for place in table.figures}
    places = [
        place for place, name in headings.items() if _TEMPERATURE.search(name) or _said_unit(table, place)
    ]
    places = [place for place in places if not _OTHER_TEMPERATURE.search(headings[place])] or places
    places = places or [place for place in table.figures if not any(units_in(sheet.header[place]))]
    if not places:
        raise sheet.refusal(
            sheet.header_line, f"there is no column of temperatures among {', '.join(sheet.header):.300}"
        )
    if len(places) > 1:
        raise table.keys.refusal(table.column_doubt("the outdoor temperature", places))
    return places[0]


def _unit(table: TimedTable, place: int, values: Floats) -> tuple[Unit, bool]:
    """And whether the user or the file says so."""
    titled = (unit for title in table.sheet.titles[:20] for unit in units_in(title, is_title=True))
    said = unit_named(table.keys.unit or "") or _said_unit(table, place)
    if unit := said or next((each for each in titled if each.kind == "temperature"), None):
        return unit, True
    high = np.percentile(values, 95)
    unit = unit_named("K" if high > 200 else "°F" if high > 50 else "°C")
    assert unit
    name = table.sheet.name_of(place)
    log.warning(
        "%s: '%s' names no unit, and is read in %s; else give --outdoor-unit",
        table.sheet.path,
        name,
        unit.name,
    )
    return unit, False
