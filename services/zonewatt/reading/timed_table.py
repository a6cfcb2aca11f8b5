"""A table of values over time, such as prices or a meter's readings, with a row for each time."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from zonewatt.horizon import Flags, Floats, Places
from zonewatt.reading.across import unfolded
from zonewatt.reading.choices import Choice, Doubt, Keys
from zonewatt.reading.headings import DATE, LEAST_ACROSS, TIME
from zonewatt.reading.sheets import Sheet, TwoWaysError, read_sheet
from zonewatt.reading.times import TIME_OF_DAY, holds_days, mostly, time_columns, untimed

#: A number, with what stands before and after it.
FIGURE = re.compile(r"(\D{0,4}?)\s*([-\u2212]?[\d.,'\s]*\d(?:e[-+]?\d+)?)\s*(\D{0,14})", re.I)
#: A table holds one series while at least this share of its rows have a time of their own.
_OWN_TIMES = 0.75
_MOST_COLUMNS = 200


@dataclass(frozen=True)
class TimedTable:
    sheet: Sheet
    keys: Keys
    times: list[int]
    #: The columns that could hold the values.
    figures: list[int]
    #: Whether the file has its times of day across the page.
    is_across: bool
    #: The rows that have no time, such as the heading of a further section.
    untimed: Sheet

    @property
    def others(self) -> list[int]:
        return [
            place for place in range(min(len(self.sheet.header), _MOST_COLUMNS)) if place not in self.times
        ]

    def where(self, kept: Flags) -> "TimedTable":
        return replace(self, sheet=self.sheet.where(kept))

    def said_of(self, place: int) -> str:
        return " ".join([self.sheet.header[place], *self.sheet.notes[place]])

    def labels(self, place: int, most: int) -> list[str]:
        """All that a column holds; nothing, if that is more than so many texts."""
        if len(set(self.sheet.sample(place, 10 * most))) > most:
            return []
        labels = list(dict.fromkeys(self.sheet.cells(place)))
        return labels if len(labels) <= most else []

    def numbers(self, units: Mapping[int, Collection[str]]) -> dict[int, Floats]:
        try:
            return self.sheet.numbers(units, {"point": ".", "comma": ",", None: None}[self.keys.decimal])
        except TwoWaysError as error:
            whole, mark, part = re.split("([.,])", error.text)
            own, other = ("point", "comma") if mark == "." else ("comma", "point")
            choices = [
                Choice({"decimal": own}, f"it is {whole} and {int(part)} thousandths"),
                Choice({"decimal": other}, f"it is {whole}{part}"),
            ]
            cause = f"'{error.text}' could have a decimal mark or a thousands separator; say which mark is decimal"
            raise self.keys.refusal(self.sheet.doubt(error.line, cause, choices)) from error

    def column_doubt(self, what: str, places: list[int]) -> Doubt:
        sheet = self.sheet
        if len(places) >= LEAST_ACROSS and len(self.times) == 1 and holds_days(sheet, self.times[0]):
            cause = "the times of day seem to run across the page, and no headings say which they are"
            return sheet.doubt(
                sheet.header_line, f"{cause}; head each column with its start, as in 00:30", []
            )
        names = ", ".join(f"'{sheet.name_of(place)}'" for place in places)
        choices = [Choice({"column": sheet.name_of(place)}, self._first_in(place)) for place in places]
        return sheet.doubt(sheet.header_line, f"{what} could be any of {names:.300}; name one", choices)

    def _first_in(self, place: int) -> str:
        row = int(np.argmax(self.sheet.columns[place] != ""))
        return f"line {self.sheet.lines[row]} has {self.sheet.text_at(row, [place]):.40}"

    def _codes(self, places: list[int]) -> Places:
        """A number for each row, the same for rows that agree in these columns."""
        known: dict[tuple[str, ...], int] = {}
        rows = zip(*map(self.sheet.cells, places), strict=True)
        return np.fromiter(
            (known.setdefault(row, len(known)) for row in rows), np.int64, len(self.sheet.lines)
        )

    def repeats_times(self) -> bool:
        """Whether it has many more rows than times, as when it holds several series."""
        return bool(self._codes(self.times).max() + 1 < _OWN_TIMES * len(self.sheet.lines))

    def differs_at_a_time(self, place: int) -> bool:
        """Whether this column has more than one value for many of the times."""
        return bool(
            self._codes(self.times).max() + 1 < _OWN_TIMES * (self._codes([*self.times, place]).max() + 1)
        )

    def series_doubt(self, value: int, cause: str, suits: Callable[[str], object] = bool) -> Doubt | None:
        """Among the series that some column tells apart. Only the labels that suit are offered, if any does."""
        sheet = self.sheet
        times = self._codes(self.times)

        def parting(place: int) -> tuple[int, bool, int]:
            codes = self._codes([place])
            is_worded = any(re.search(r"[^\W\d_]", cell) for cell in sheet.sample(place))
            return len(np.unique(times * len(times) + codes)), is_worded, -int(codes.max())

        # A column of labels has far fewer texts than rows; one of values has not.
        places = [
            place
            for place in self.others
            if place != value
            and not mostly(_is_measure, sheet.sample(place))
            and 1 < len(set(sheet.cells(place))) <= len(times) / 2
        ]
        scores = {place: parting(place) for place in places}
        best = max(places, key=scores.__getitem__, default=None)
        if best is None or scores[best][0] == times.max() + 1:
            return None
        name = sheet.name_of(best)
        rows = np.unique(self._codes([best]), return_index=True)[1].tolist()
        labels = {row: sheet.text_at(row, [best]) for row in rows}
        if _count_evenly(list(labels.values())):
            remedy = (
                "If it numbers parts of the time, write each time in full; if series, keep one with `where`"
            )
            return sheet.doubt(sheet.header_line, f"{cause}, numbered by '{name}'. {remedy}", [])
        choices = [
            Choice(
                {"where": {name: labels[row]}},
                f"line {sheet.lines[row]} has {sheet.text_at(row, [value]):.40}",
            )
            for row in [row for row in rows if suits(labels[row])] or rows
        ]
        return sheet.doubt(sheet.header_line, f"{cause}; pick one '{name}'", choices)


def _count_evenly(labels: list[str]) -> bool:
    """Such as 1, 2, 3 or 0, 15, 30."""
    if not all(re.fullmatch("[0-9]{1,4}", label) for label in labels):
        return False
    numbers = sorted(map(int, labels))
    steps = set(np.diff(numbers).tolist())
    return len(steps) == 1 and numbers[0] in (0, 1, *steps)


def _is_measure(cell: str) -> bool:
    """A time or a number with decimals, which is no label."""
    return bool(DATE.match(cell) or TIME_OF_DAY.match(cell) or re.fullmatch(r"\W?\d*[.,]\d+", cell))


def _is_figure(cell: str) -> bool:
    figure = FIGURE.fullmatch(cell)
    return bool(figure and not figure[1].isalpha() and not TIME.match(cell))


def read_timed_table(
    path: Path, keys: Keys, wanted: list[str], max_rows: int, text: str | None = None
) -> TimedTable:
    """A header with the `wanted` columns is preferred to any other. `text` is the file's, if it has been read."""
    sheet = read_sheet(path, wanted, timed=True, max_rows=max_rows, text=text)
    figures = None
    if across := unfolded(sheet):
        sheet, figures = across
    for name, value in keys.where.items():
        sheet = sheet.where(sheet.columns[sheet.column(name)] == value)
        if not len(sheet.lines):
            raise sheet.refusal(sheet.header_line, f"no row has '{value}' in the column '{name}'")
    times = [0, 1] if across else time_columns(sheet, keys.time)
    if len(times) > 1:
        sheet = _with_days_filled(sheet, times)
    elif mostly(re.compile(r"\d\d?:\d\d(:\d\d)?").fullmatch, sheet.sample(times[0])):
        cause = f"'{sheet.name_of(times[0])}' holds times of day, and no column holds their dates"
        raise sheet.refusal(
            sheet.header_line, f"{cause}; if the days run across the page, give each a row instead"
        )
    if (blank := untimed(sheet, times)).all():
        cause = f"there is no column of dates and times, and '{sheet.name_of(times[0])}' holds none"
        raise sheet.refusal(sheet.header_line, f"{cause}; call the one that does 'time'")
    table = TimedTable(
        sheet.without(blank, "with no time"), keys, times, [], bool(across), sheet.where(blank)
    )
    if figures is None:
        figures = [place for place in table.others if mostly(_is_figure, _with_digits(table.sheet, place))]
    return replace(table, figures=figures)


def _with_days_filled(sheet: Sheet, times: list[int]) -> Sheet:
    """A day may be written only in its first row, as merged cells are saved."""
    days = sheet.columns[times[0]]
    if 2 * (days == "").sum() < len(days):
        return sheet
    above = np.maximum.accumulate(np.where(days != "", np.arange(len(days)), 0))
    columns = list(sheet.columns)
    columns[times[0]] = np.where(sheet.columns[times[1]] != "", days[above], days)
    return replace(sheet, columns=columns)


def _with_digits(sheet: Sheet, place: int) -> list[str]:
    """A sample, less the words that stand for no value where there are any others."""
    cells = sheet.sample(place)
    figured = [cell for cell in cells if re.search(r"\d", cell)]
    return figured if 4 * len(figured) > len(cells) else cells
