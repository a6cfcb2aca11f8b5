"""A meter's import from a table: which rows and columns hold it.

Export and other quantities are told by their headings and labels, and are left out. Registers of import are added
up if they take turns, as those for day and night do. Any other choice among several series is the user's.
"""

import re
from datetime import tzinfo
from pathlib import Path

import numpy as np

from zonewatt.errors import InputError
from zonewatt.horizon import Flags
from zonewatt.reading.choices import Choice, Keys
from zonewatt.reading.headings import is_end, words_of
from zonewatt.reading.meters.flows import Flow, counts_beside, flow_of
from zonewatt.reading.meters.readings import MAX_READINGS, Registers, take_turns
from zonewatt.reading.meters.register import headed_unit, label_columns, read_register, suffixes
from zonewatt.reading.timed_table import TimedTable, read_timed_table
from zonewatt.reading.units import units_in

_MOST_REGISTERS = 6
#: Words of columns whose numbers are no readings.
_NO_READING = {
    "id",
    "number",
    "no",
    "nr",
    "serial",
    "duration",
    "interval",
    "year",
    "month",
    "day",
    "code",
    "status",
}
#: Of a column that is not the mean over each interval.
_EXTREMES = {"max", "maximum", "min", "minimum"}


def read_table(path: Path, text: str | None, site_clock: tzinfo, keys: Keys) -> Registers:
    table = read_timed_table(path, keys, [keys.column] if keys.column else [], MAX_READINGS, text)
    places = _value_columns(table)
    # One column, or the rows of export, may show the decimal mark of another.
    numbers = table.numbers({place: suffixes(table, place) for place in places})
    kept = _rows_of_import(table, places[0])
    table = table.where(kept)
    parts = _parts_of(table, places[0])
    registers = [
        read_register(table.where(rows), place, numbers[place][kept][rows], site_clock, label)
        for label, rows in parts.items()
        for place in places
    ]
    if len(places) > 1 and not take_turns([each.readings for each in registers]):
        raise keys.refusal(table.column_doubt("the import", places))
    if (
        len(parts) > 1
        and not any(map(counts_beside, parts))
        and not take_turns([each.readings for each in registers])
    ):
        raise _several_series(table, places[0])
    understood = f"{' plus '.join(each.name for each in registers)} {registers[0].understood}"
    return Registers([each.readings for each in registers], understood)


def _value_columns(table: TimedTable) -> list[int]:
    """More than one, only if all are called import."""
    sheet = table.sheet
    if table.keys.column:
        return [sheet.column(table.keys.column)]
    units = {place: headed_unit(table, place) for place in table.figures}
    flows = {place: flow_of(table.said_of(place)) for place in table.figures}
    places = [place for place in table.figures if units[place] or not _is_no_reading(table, place)]
    if not places:
        raise sheet.refusal(
            sheet.header_line, f"there is no column of readings among {', '.join(sheet.header):.300}"
        )
    if all(flows[place] is Flow.OTHER for place in places):
        names = ", ".join(f"'{sheet.name_of(place)}'" for place in places)
        raise sheet.refusal(
            sheet.header_line, f"no column holds imported electricity; the numbers are {names:.300}"
        )

    def rank(place: int) -> tuple[bool, bool, Flow, bool, bool]:
        unit = units[place]
        is_named = flows[place] is not Flow.OTHER and bool(unit or flows[place] is not Flow.UNSAID)
        is_mean = not _EXTREMES & set(words_of(sheet.header[place]))
        return is_named, is_mean, flows[place], bool(unit), bool(unit and unit.kind == "energy")

    best = max(map(rank, places))
    places = [place for place in places if rank(place) == best]
    if len(places) > 1 and (flows[places[0]] < Flow.USE or len(places) > _MOST_REGISTERS):
        raise table.keys.refusal(table.column_doubt("the import", places))
    return places


def _is_no_reading(table: TimedTable, place: int) -> bool:
    """Such as a meter's number, or the length of each interval."""
    sheet = table.sheet
    cells = sheet.sample(place)
    if table.is_across or any(re.search(r"\d[.,]\d+$", cell) and "e+" not in cell.lower() for cell in cells):
        return False
    is_constant = len(set(cells)) == 1 and len(table.figures) > 1
    is_long = all(len(cell) > 8 for cell in cells)
    return (
        is_constant
        or is_long
        or is_end(sheet.header[place])
        or bool(_NO_READING & set(words_of(sheet.header[place])))
    )


def _outside_sections_of_export(table: TimedTable, value: int) -> Flags:
    """Each day's import may be followed by its export, under a header of its own."""
    headings = zip(table.untimed.lines.tolist(), table.untimed.cells(value), strict=True)
    is_import = dict.fromkeys((0, *table.sheet.repeats), True)
    is_import |= {line: flow_of(text) is not Flow.OTHER for line, text in headings if any(units_in(text))}
    lines = sorted(is_import)
    kept: Flags = np.array([is_import[line] for line in lines])[np.searchsorted(lines, table.sheet.lines) - 1]
    return kept


def _rows_of_import(table: TimedTable, value: int) -> Flags:
    sheet = table.sheet
    kept = _outside_sections_of_export(table, value)
    chosen = {sheet.column(name) for name in table.keys.where}
    for place, labels in label_columns(table).items():
        flows = {label: flow_of(label) for label in labels}
        best = max(flows.values())
        if place in chosen or min(flows.values()) is not Flow.OTHER:
            continue
        if best is Flow.OTHER and not re.search(
            "name|site|address|location|customer|note", sheet.header[place], re.I
        ):
            name = sheet.name_of(place)
            cause = f"every row has '{labels[0]:.60}' or the like in '{name}', so none is import. If it is after all"
            gives = f"line {sheet.lines[0]} has {sheet.text_at(0, [value]):.40}"
            raise table.keys.refusal(
                sheet.doubt(sheet.lines[0], cause, [Choice({"where": {name: labels[0]}}, gives)])
            )
        # A note on a few rows may happen to have such a word.
        if best >= Flow.USE or (best is not Flow.OTHER and table.repeats_times()):
            for label in (label for label, flow in flows.items() if flow is Flow.OTHER):
                kept &= sheet.columns[place] != label
    if not kept.any():
        raise sheet.refusal(sheet.header_line, "no row holds imported electricity")
    return kept


def _parts_of(table: TimedTable, value: int) -> dict[str, Flags]:
    """The rows of each register of import, by its label. Where each time has one row, all are one."""
    sheet = table.sheet
    if not (table.repeats_times() and table.differs_at_a_time(value)):
        return {"": np.ones(len(sheet.lines), bool)}
    for place, labels in label_columns(table).items():
        if 1 < len(labels) <= _MOST_REGISTERS and all(flow_of(label) >= Flow.USE for label in labels):
            parts = {label: sheet.columns[place] == label for label in labels}
            if not any(table.where(rows).repeats_times() for rows in parts.values()):
                return parts
    raise _several_series(table, value)


def _several_series(table: TimedTable, value: int) -> InputError:
    cause = "there are several readings for each time"
    if doubt := table.series_doubt(value, cause):
        return table.keys.refusal(doubt)
    remedy = "no column tells them apart; give one meter's import alone"
    return table.sheet.refusal(table.sheet.header_line, f"{cause}, and {remedy}")
