"""A table whose times of day run across the page, turned into one with a row for each of them."""

import re
from dataclasses import replace

import numpy as np
from numpy.dtypes import StringDType

from zonewatt.reading.headings import DATE, TIME, Across, times_across
from zonewatt.reading.sheets import MAX_CELLS, Sheet, Texts, too_many_cells
from zonewatt.reading.stamps import day_in
from zonewatt.reading.times import holds_days, mostly

#: A date that no time of day follows, as one does that of a file's making.
_DAY_IN_TITLE = re.compile(r"\b\d{1,4}[-/.]\d\d?[-/.]\d{2,4}\b(?![-, T]*\d\d?:\d\d)")


def unfolded(sheet: Sheet) -> tuple[Sheet, list[int]] | None:
    """It has the day, the time, a column for each kind of value, and then the labels. With the values' places."""
    kinds = times_across(sheet.header)
    if not kinds:
        return None
    first = kinds[0]
    kinds = [each for each in kinds if each.times == first.times]
    taken = {place for each in kinds for place in each.places}
    others = [place for place in range(len(sheet.header)) if place not in taken]
    day = next((place for place in others if holds_days(sheet, place)), None)
    if day is None and any(_holds_times(sheet, place) for place in others):
        return None  # each row has its own time, so the numbers are of something else
    labels = [place for place in others if place != day and _is_label(sheet, place)]
    count = len(first.times)
    if len(sheet.lines) * count * (len(labels) + len(kinds) + 2) > MAX_CELLS:
        raise too_many_cells(sheet.path)
    days = _titled_days(sheet) if day is None else sheet.columns[day]
    values = [np.stack([sheet.columns[place] for place in each.places], axis=1).ravel() for each in kinds]
    long = replace(
        sheet,
        header=[
            "date" if day is None else sheet.header[day] or "date",
            first.heading,
            *(_heading_of(each) for each in kinds),
            *(sheet.name_of(place) for place in labels),
        ],
        notes=[
            [] if day is None else sheet.notes[day],
            [],
            *(sheet.notes[each.places[0]] for each in kinds),
            *(sheet.notes[place] for place in labels),
        ],
        lines=sheet.lines.repeat(count),
        columns=[
            days.repeat(count),
            np.tile(np.array(first.times, StringDType()), len(sheet.lines)),
            *values,
            *(sheet.columns[place].repeat(count) for place in labels),
        ],
    )
    # A column for a 25th hour is blank on all other days.
    return long.where(np.any([each != "" for each in values], axis=0)), list(range(2, 2 + len(kinds)))


def _holds_times(sheet: Sheet, place: int) -> bool:
    cells = sheet.sample(place)
    return mostly(DATE.match, cells) or (len(set(cells)) > 1 and mostly(TIME.match, cells))


def _heading_of(kind: Across) -> str:
    return f"values ({kind.name})" if kind.name else "values"


def _is_label(sheet: Sheet, place: int) -> bool:
    """Unlike a row's total, or an empty column."""
    cells = sheet.sample(place)
    return bool(cells) and not mostly(re.compile(r"-?[\d.,]*[.,]\d+").fullmatch, cells)


def _titled_days(sheet: Sheet) -> Texts:
    days = {day for title in sheet.titles for day in _DAY_IN_TITLE.findall(title[:1000]) if day_in(day)}
    if len(days) != 1:
        cause = (
            "the hours run across the page, and no column or title gives their one date; add a column 'date'"
        )
        raise sheet.refusal(sheet.header_line, cause)
    return np.full(len(sheet.lines), days.pop(), StringDType())
