"""One column of a table as a meter's readings: their unit, their intervals, and whether they are a running total."""

import logging
import re
from collections import Counter
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from zonewatt.horizon import Floats, Places
from zonewatt.reading.choices import Choice, Doubt
from zonewatt.reading.clocks import HOUR_S, name_of_clock, offsets_s, standard_time, wall_time
from zonewatt.reading.intervals import Intervals, read_intervals
from zonewatt.reading.meters.readings import Readings
from zonewatt.reading.numbers import is_no_value
from zonewatt.reading.timed_table import FIGURE, TimedTable
from zonewatt.reading.totals import strays
from zonewatt.reading.units import Unit, unit_named, units_in

log = logging.getLogger(__name__)

#: A column of labels has no more texts than this.
_MOST_LABELS = 30
#: An interval is as long as those around it, of which so many are looked at.
_AROUND = 9
#: The next reading may come this many usual lengths later before there is a gap.
_LATE = 1.5


@dataclass(frozen=True)
class Register:
    name: str
    readings: Readings
    #: Its unit and its times, in words.
    understood: str


def is_electric(unit: Unit | None) -> bool:
    return unit is not None and bool(re.fullmatch("[kM]?Wh?", unit.name))


def suffixes(table: TimedTable, place: int) -> list[str]:
    """The unit that most of its cells carry, if they do."""
    cells = table.sheet.sample(place)
    counts = Counter(found[3].strip("()- ") for found in map(FIGURE.fullmatch, cells) if found)
    return [
        text for text, count in counts.items() if 2 * count > len(cells) and is_electric(unit_named(text))
    ]


def headed_unit(table: TimedTable, place: int) -> Unit | None:
    sheet = table.sheet
    texts = [*(f"({each})" for each in (*suffixes(table, place), *sheet.notes[place])), sheet.header[place]]
    return next((unit for text in texts for unit in units_in(text) if is_electric(unit)), None)


def label_columns(table: TimedTable) -> dict[int, list[str]]:
    places = (place for place in table.others if place not in table.figures or table.is_across)
    labels = {place: table.labels(place, _MOST_LABELS) for place in places}
    return {place: each for place, each in labels.items() if each}


def read_register(table: TimedTable, place: int, values: Floats, site_clock: tzinfo, label: str) -> Register:
    sheet = table.sheet
    _check_words(table, place, values)
    # An export may fill the hour that the clocks skip with zeros.
    intervals = read_intervals(table, site_clock, np.isnan(values) | (values == 0))
    if intervals.ends_doubt:
        raise table.keys.refusal(intervals.ends_doubt)
    rows = np.argsort(intervals.seconds, kind="stable")[: np.isfinite(intervals.seconds).sum()]
    seconds = intervals.seconds[rows]
    if len(np.unique(seconds)) < 2:
        raise sheet.refusal(
            sheet.header_line, "one reading does not show how long it is for; give two or more"
        )
    lengths_s = _lengths_s(seconds, intervals, rows)
    if (usual_s := float(np.median(lengths_s))) > HOUR_S:
        cause = f"the readings are {usual_s / HOUR_S:g} hours apart, which shows no peak"
        raise sheet.refusal(
            sheet.header_line, f"{cause}; ask the utility for interval data, by the hour or finer"
        )
    is_total = _is_total(values[rows])
    unit = _unit(table, place, values, usual_s, is_total)
    _warn_of_clock(table, intervals, site_clock)
    name = f"'{label or sheet.name_of(place)}'" if label or not table.is_across else "the values"
    if is_total and unit.kind == "energy":
        log.warning("%s: %s hardly ever falls, so it is read as the meter's running total", sheet.path, name)
        readings = _from_total(seconds, unit.scale * values[rows], sheet.lines[rows], usual_s)
        return Register(name, readings, f"in {unit.name}, as a running total; {intervals.understood}")
    power_w = values[rows].clip(-1e18, 1e18) * unit.scale / (lengths_s if unit.kind == "energy" else 1.0)
    readings = Readings(seconds - lengths_s * intervals.are_ends, lengths_s, power_w, sheet.lines[rows])
    return Register(name, readings, f"in {unit.name}; {intervals.understood}")


def _check_words(table: TimedTable, place: int, values: Floats) -> None:
    """A word such as `n/a` is a blank. A number that cannot be read is refused."""
    sheet = table.sheet
    unread = np.isnan(values) & (sheet.columns[place] != "")
    for word in dict.fromkeys(sheet.columns[place][unread].tolist()):
        if not is_no_value(word):
            line = sheet.lines[sheet.columns[place] == word][0]
            raise sheet.refusal(line, f"the reading '{word:.60}' is not a number")
    if unread.any():
        row = int(unread.argmax())
        found = f"{unread.sum()} cell(s) such as '{sheet.text_at(row, [place]):.60}'"
        log.warning("%s:%d: %s are taken as blank", sheet.path, sheet.lines[row], found)


def _lengths_s(seconds: Floats, intervals: Intervals, rows: Places) -> Floats:
    """As the file states them, or else as the rows around are spaced. So the interval may change within a file."""
    times_s, which = np.unique(seconds, return_inverse=True)
    steps_s = np.diff(times_s)
    padded_s = np.pad(steps_s, _AROUND // 2, mode="symmetric")
    usual_s = np.median(sliding_window_view(padded_s, _AROUND), axis=1)
    # A row that comes early does not shorten the interval that its energy was counted over.
    spaced_s = np.where(steps_s > _LATE * usual_s, usual_s, np.maximum(steps_s, usual_s))
    lengths_s: Floats = (
        np.append(spaced_s[0], spaced_s) if intervals.are_ends else np.append(spaced_s, spaced_s[-1])
    )[which]
    if intervals.stated_s is None:
        return lengths_s
    stated_s = intervals.stated_s[rows]
    room_s = np.append(steps_s, spaced_s[-1])[which]
    # Where the clocks change, a stated length can be an hour out. A row for a whole day or month is true.
    is_sound = (stated_s > 0) & (stated_s <= room_s) & (stated_s != lengths_s + HOUR_S)
    is_sound |= stated_s > lengths_s + 2 * HOUR_S
    return np.where(is_sound, stated_s, lengths_s)


def _is_total(values: Floats) -> bool:
    """A day's load falls at some time. A running total falls only by a fault, and never ends below its start."""
    values = values[np.isfinite(values)]
    changes = np.diff(values)
    rises = int((changes > 0).sum())
    is_steady = rises >= max(len(changes) / 8, 8) and (changes < 0).sum() <= len(changes) / 1000
    is_high = rises > 8 * max((changes < 0).sum(), 1) and np.median(values) > 300 * np.median(
        changes[changes > 0]
    )
    return bool(is_steady or is_high)


def _from_total(seconds: Floats, totals_j: Floats, lines: Places, usual_s: float) -> Readings:
    """Across a gap or a reset, nothing is known of the peak."""
    known = np.isfinite(totals_j) & (np.diff(seconds, append=np.inf) > 0)
    known[known] = ~strays(totals_j[known])
    steps_s = np.diff(seconds[known])
    used_j = np.diff(totals_j[known])
    readings = Readings(seconds[known][:-1], steps_s, used_j / steps_s, lines[known][1:])
    return readings[(used_j >= 0) & (steps_s <= max(_LATE * usual_s, 900))]


def _unit(table: TimedTable, place: int, values: Floats, length_s: float, is_total: bool) -> Unit:
    sheet = table.sheet
    if table.keys.unit and (given := unit_named(table.keys.unit)):
        return given
    labels = [label for each in label_columns(table).values() for label in each]
    sure = [headed_unit(table, place), *map(unit_named, labels)]
    labelled = [unit for label in labels for unit in units_in(label, is_title=True)]
    titled = [unit for title in sheet.titles[:50] for unit in _units_in_title(title)]
    cause = "names no unit"
    names = ["kWh", "Wh"] if is_total else ["kWh", "kW", "Wh", "W"]
    for units in (sure, labelled, titled):
        if found := list(dict.fromkeys(unit for unit in units if unit and is_electric(unit))):
            if len(found) == 1:
                return found[0]
            names = [unit.name for unit in found]
            cause = f"could be in {' or '.join(names)}"
            break
    row = int(np.argmax(values > 0))
    cell = f"line {sheet.lines[row]}, {sheet.text_at(row, [place]):.40},"
    choices = []
    for unit in filter(None, map(unit_named, names)):
        power_kw = values[row] * unit.scale / (length_s if unit.kind == "energy" else 1.0) / 1000
        gives = (
            f"{values[row] * unit.scale / 3.6e6:g} kWh so far" if is_total else f"a mean of {power_kw:g} kW"
        )
        choices.append(Choice({"unit": unit.name}, f"{cell} is {gives}"))
    subject = "the file" if table.is_across else f"'{sheet.name_of(place)}'"
    raise table.keys.refusal(sheet.doubt(sheet.header_line, f"{subject} {cause}; say which it is", choices))


def _units_in_title(title: str) -> list[Unit]:
    """A title's last cell may be a unit alone. One with an amount, such as the total, says nothing of the rows."""
    last = unit_named(title.split()[-1]) if re.search(r"[^\W\d] \w+$", title[-100:]) else None
    is_summary = re.search(r"total|peak|max|contract", title[:200], re.I)
    return [] if is_summary else [*filter(None, [last]), *units_in(title, is_title=True)]


def _warn_of_clock(table: TimedTable, intervals: Intervals, site_clock: tzinfo) -> None:
    sheet = table.sheet
    if doubt := intervals.clock_doubt:
        others = [each for each in doubt.choices if each.keys["clock"] != name_of_clock(site_clock)]
        log.warning("%s", table.keys.told(Doubt(f"{doubt.cause}, if it is not {site_clock}", others)))
    elif table.is_across and intervals.is_assumed:
        seconds = intervals.seconds[np.isfinite(intervals.seconds)]
        standard = standard_time(site_clock, wall_time(seconds[0]).year)
        if (offsets_s(seconds, site_clock) != standard.utcoffset(None).total_seconds()).any():
            cause = f"it is read on {site_clock}, but such rows of days often have no summer time. If these have none"
            choice = Choice({"clock": name_of_clock(standard)}, "the times in summer are an hour later")
            log.warning("%s", table.keys.told(sheet.doubt(sheet.header_line, cause, [choice])))
