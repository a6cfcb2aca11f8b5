"""The one reader of tables: room lists, prices and trend logs, as spreadsheets and a BMS save them.

All that stands above the readings is kept, since it may name a unit or a clock. A number such as 1,234 is read
only if the file shows elsewhere which mark is its decimal one.
"""

import csv
import logging
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.dtypes import StringDType
from numpy.typing import NDArray

from zonewatt.errors import InputError, did_you_mean
from zonewatt.horizon import Flags, Floats, Places
from zonewatt.reading.choices import Choice, Doubt
from zonewatt.reading.files import lines_of, read_text
from zonewatt.reading.headings import MAX_LINES_ABOVE, Found, find_header, is_label, key_of, places_of
from zonewatt.reading.numbers import TWO_WAYS, bare, decimal_marks, number
from zonewatt.reading.workbooks import is_workbook, open_workbook

log = logging.getLogger(__name__)

MAX_BYTES = 128 * 2**20
MAX_ROWS = 4_000_000
MAX_CELLS = 24_000_000
MAX_COLUMNS = 16_384
#: The header is looked for in no more of the file than this; and a workbook may take this much for a row.
_TOP_LETTERS, _ROW_BYTES = 300_000, 2048
_SEPARATORS = ",;\t|"
_CHUNK_CELLS = 200_000

#: Semicolons part the cells where the decimal mark is a comma. So many numbers such as 1,234 bear that out.
_ENOUGH_COMMAS = 20
_LINE_WITH_DIGIT = re.compile(r"[0-9].*")
#: What a row of units has in a column that every true row fills.
_NO_ENTRY = re.compile(r"\W*|[(\[]\D*[)\]]")
_NOT_APPLICABLE = ("n/a", "N/A", "#N/A", "n.a.", "N.A.")

Texts = NDArray[Any]
_Rows = Iterator[tuple[int, list[str]]]


class TwoWaysError(InputError):
    """A number such as 1,234, in a file that does not show its decimal mark."""

    def __init__(self, sheet: "Sheet", line: int, heading: str, text: str) -> None:
        super().__init__(
            f"{sheet.path}:{line}: {heading}: '{text}' could be {text[:-4]}{text[-3:]} or a little over {text[:-4]}; "
            f"write it with no thousands separator, or as {text}0 if it has decimals"
        )
        self.line = line
        self.text = text


@dataclass(frozen=True)
class Sheet:
    path: Path
    separator: str
    header_line: int
    #: Where the file has none, these are `column 1` and so on.
    header: list[str]
    has_header: bool
    #: For each column: what else is said of it, in rows under the header or in a legend above.
    notes: list[list[str]]
    #: The other lines above the header.
    titles: list[str]
    #: Of the rows that hold anything.
    lines: Places
    columns: list[Texts]
    #: The lines on which the header comes again.
    repeats: tuple[int, ...] = ()

    def refusal(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}:{line}: {cause}")

    def doubt(self, line: int, cause: str, choices: Sequence[Choice]) -> Doubt:
        return Doubt(f"{self.path}:{line}: {cause}", choices)

    def name_of(self, place: int) -> str:
        """One that `find` knows it by, even if its heading is blank or is another's too."""
        heading = self.header[place]
        return heading if heading and self.header.count(heading) == 1 else f"column {place + 1}"

    def text_at(self, row: int, places: Iterable[int]) -> str:
        return " ".join(str(self.columns[place][row]) for place in places)

    def find(self, name: str) -> int | None:
        places = places_of(self.header, name) or [p for p, notes in enumerate(self.notes) if name in notes]
        if not places and (numbered := re.fullmatch(r"column ([1-9]\d{0,4})", name)):
            places = list(range(len(self.header)))[int(numbered[1]) - 1 : int(numbered[1])]
        if len(places) > 1:
            raise self.refusal(self.header_line, f"{len(places)} columns are called '{name}'")
        return places[0] if places else None

    def first_of(self, names: Iterable[str]) -> int | None:
        return next((places[0] for name in names if (places := places_of(self.header, name))), None)

    def column(self, name: str) -> int:
        if (place := self.find(name)) is None:
            hint = did_you_mean(name, self.header[:500]) or f"; the columns are {', '.join(self.header):.300}"
            raise self.refusal(self.header_line, f"there is no column '{name}'{hint}")
        return place

    def cells(self, place: int) -> Iterator[str]:
        column = self.columns[place]
        return chain.from_iterable(
            column[at : at + _CHUNK_CELLS].tolist() for at in range(0, len(column), _CHUNK_CELLS)
        )

    def sample(self, place: int, count: int = 50) -> list[str]:
        """Cells that hold anything, from all along the column."""
        filled = np.flatnonzero(self.columns[place] != "")
        return list(self.columns[place][filled[:: -(-len(filled) // count) or 1]].tolist())

    def where(self, kept: Flags) -> "Sheet":
        return (
            self
            if kept.all()
            else replace(self, lines=self.lines[kept], columns=[c[kept] for c in self.columns])
        )

    def without(self, wrong: Flags, what: str) -> "Sheet":
        """It says so."""
        if wrong.any():
            log.warning(
                "%s:%d: left out %d row(s) %s, the first here",
                self.path,
                self.lines[wrong][0],
                wrong.sum(),
                what,
            )
        return self.where(~wrong)

    def numbers(self, units: Mapping[int, Collection[str]], mark: str | None = None) -> dict[int, Floats]:
        """These columns, with NaN where a cell is no number. A cell may carry one of its column's units.
        `mark` is the decimal one, if it is known."""
        if mark:
            return {place: self._read(place, own, {mark}) for place, own in units.items()}
        marks = {place: set[str]() for place in units}
        for place, own in units.items():
            for chunk in _chunks(self.cells(place), _CHUNK_CELLS):
                marks[place] |= decimal_marks(bare(cell, own) for cell in set(chunk))
        anywhere = set[str]().union(*marks.values())
        return {place: self._read(place, own, marks[place] or anywhere) for place, own in units.items()}

    def _read(self, place: int, units: Collection[str], marks: set[str]) -> Floats:
        if not marks and self.separator == ";":
            cells = self.sample(place)
            if len(cells) >= _ENOUGH_COMMAS and all("," in cell for cell in cells):
                log.warning(
                    "%s: '%s' in '%s' is read with a decimal comma", self.path, cells[0], self.header[place]
                )
                marks = {","}

        def value(cell: str) -> float:
            text = bare(cell, units)
            # Where commas part the cells, a point is a decimal one unless the file shows otherwise.
            settled = len(marks) == 1 or (not marks and self.separator == "," and "." in text)
            if not settled and TWO_WAYS.fullmatch(text):
                raise TwoWaysError(self, self.lines[self.columns[place] == cell][0], self.header[place], text)
            return number(text, [*marks, ".", ","])

        chunks = (map(cache(value), chunk) for chunk in _chunks(self.cells(place), _CHUNK_CELLS))
        return np.fromiter(chain.from_iterable(chunks), float, len(self.lines))


def _chunks(items: Iterator[Any], size: int) -> Iterator[list[Any]]:
    return iter(lambda: list(islice(items, size)), [])


def read_sheet(
    path: Path,
    wanted: Sequence[str],
    *,
    timed: bool = False,
    max_rows: int = MAX_ROWS,
    text: str | None = None,
) -> Sheet:
    """Read a file whose header has the `wanted` columns. One that is `timed` is read even if it does not.
    `text` is the file's, if it has been read already."""
    if text is None and is_workbook(path):
        with open_workbook(path, min(2 * MAX_BYTES, max_rows * _ROW_BYTES)) as sheets:
            tops = [[[cell.strip() for cell in row] for row in _top(rows)] for rows in sheets]
            finds = [_header_among(top, wanted, timed) for top in tops]
            best = max(range(len(finds)), key=lambda n: _merit(finds[n], wanted), default=None)
            if best is None or (found := finds[best]) is None:
                raise _empty(path, wanted)
            rows = islice(enumerate(chain(tops[best], sheets[best]), 1), found.start, None)
            sheet = _gather(path, found, tops[best][: found.start], rows, max_rows, timed)
    else:
        text = read_text(path, MAX_BYTES) if text is None else text
        if text.count("\n") > MAX_ROWS + MAX_LINES_ABOVE:
            raise InputError(f"{path}: more than the limit of {max_rows:,} rows")
        top = _top(lines_of(path, text))

        @cache
        def cells_at(start: int, separator: str) -> list[str]:
            try:  # a heading may have line breaks in it
                cells = next(csv.reader(top[start : start + 20], delimiter=separator, skipinitialspace=True))
            except csv.Error:
                return []
            return [cell.strip() for cell in cells]

        if (found := find_header(len(top), _SEPARATORS, cells_at, wanted, timed)) is None:
            raise _empty(path, wanted)
        if text.count("\n") * len(cells_at(found.start, found.separator)) > MAX_CELLS:
            raise too_many_cells(path)
        if timed:
            _check_count(path, text, found.start + found.has_header, max_rows)
        above = [cells_at(start, found.separator) for start in range(found.start)]
        sheet = _gather(path, found, above, _records(path, text, found), max_rows, timed)
    if not timed:
        sheet = _as_list(sheet, [sheet.column(name) for name in wanted])
    if not len(sheet.lines):
        raise sheet.refusal(sheet.header_line, "there are no rows under the header")
    return sheet


def _check_count(path: Path, text: str, lines_above: int, max_rows: int) -> None:
    """Reading up to the limit takes seconds, so a table of times that is past it is told by its lines with digits."""
    if text.count("\n") < max_rows:
        return
    start = sum(map(len, islice(lines_of(path, text), lines_above)))
    if past := next(islice(_LINE_WITH_DIGIT.finditer(text, start), max_rows, None), None):
        line = text.count("\n", 0, past.start()) + 1
        raise InputError(f"{path}:{line}: more than the limit of {max_rows:,} rows")


def _as_list(sheet: Sheet, wanted: list[int]) -> Sheet:
    """Without a row of units under the header, and with `n/a` as a blank in the columns that may be blank."""
    first = [str(column[0]) for column in sheet.columns if len(column)]
    if first and is_label(first) and all(_NO_ENTRY.fullmatch(first[place]) for place in wanted):
        sheet = sheet.without(np.arange(len(sheet.lines)) == 0, "of units")
    columns = list(sheet.columns)
    for place in sorted(set(range(len(columns))) - set(wanted)):
        blank = np.any([columns[place] == each for each in _NOT_APPLICABLE], axis=0)
        if blank.any():
            row = blank.argmax()
            found = f"{sheet.header[place]}: {blank.sum()} cell(s) such as '{columns[place][row]}'"
            log.warning("%s:%d: %s are taken as blank", sheet.path, sheet.lines[row], found)
            columns[place] = np.where(blank, "", columns[place])
    return replace(sheet, columns=columns)


def _merit(found: Found | None, wanted: Sequence[str]) -> tuple[bool, bool, int]:
    """Of a workbook's sheet."""
    if found is None:
        return False, False, -1
    return found.matches == len(wanted) > 0, found.has_readings, found.matches


def _header_among(rows: list[list[str]], wanted: Sequence[str], timed: bool) -> Found | None:
    return find_header(len(rows), ",", lambda start, _: rows[start], wanted, timed)


def _empty(path: Path, wanted: Sequence[str]) -> InputError:
    return InputError(
        f"{path}:1: the file is empty; it needs a header with {', '.join(wanted) or 'times and values'}"
    )


def too_many_cells(path: Path) -> InputError:
    return InputError(f"{path}: more than the limit of {MAX_CELLS:,} cells")


def _top(lines: Iterator[Any]) -> list[Any]:
    top = []
    size = 0
    for line in lines:
        top.append(line)
        size += len(line)
        if len(top) >= MAX_LINES_ABOVE or (size > _TOP_LETTERS and len(top) > 10):
            break
    return top


def _records(path: Path, text: str, found: Found) -> _Rows:
    lines = islice(lines_of(path, text), found.start, None)
    reader = csv.reader(lines, delimiter=found.separator, skipinitialspace=True, strict=True)
    line = found.start + 1
    try:
        for cells in reader:
            yield line, cells
            line = found.start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}:{line}: not valid CSV, as when a quote is left open: {error}") from error


def _gather(
    path: Path, found: Found, above: list[list[str]], rows: _Rows, max_rows: int, timed: bool
) -> Sheet:
    header_line, first = next(rows)
    header = [cell.strip("\0").strip() for cell in first]
    if len(header) > MAX_COLUMNS:
        raise InputError(f"{path}:{header_line}: more than the limit of {MAX_COLUMNS:,} columns")
    if not found.has_header:
        header = [f"column {place + 1}" for place in range(len(first))]
        rows = chain([(header_line, first)], rows)
    width = max((place for place, heading in enumerate(header) if heading), default=0) + 1
    header = header[:width]
    notes = [list[str]() for _ in range(width)]
    titles = []
    in_legend = {key_of(heading): place for place, heading in enumerate(header) if heading}
    for cells in filter(any, above):
        if (place := in_legend.get(key_of(cells[0]))) is not None and any(cells[1:]):
            notes[place] += filter(None, cells[1:])
        else:
            titles.append(" ".join(filter(None, cells)))
    lines = [np.zeros(0, dtype=np.int64)]
    parts = [[np.zeros(0, StringDType())] for _ in header]
    count = 0
    repeats: list[int] = []
    filled = ((line, cells) for line, cells in rows if any(cells))
    for chunk in _chunks(filled, min(_CHUNK_CELLS // width, max_rows + 1)):
        for line, cells in chunk:
            if len(cells) != width:
                if any(cell.strip("\0").strip() for cell in cells[width:]):
                    cause = (
                        f"more cells than the header has; a value with '{found.separator}' in it needs quotes"
                    )
                    raise InputError(f"{path}:{line}: {cause}")
                cells[width:] = [""] * (width - len(cells))
        block = np.array([[cell.strip("\0").strip() for cell in cells] for _, cells in chunk], StringDType())
        is_header = (block == np.array(header, StringDType())).all(axis=1)
        repeats += (chunk[row][0] for row in np.flatnonzero(is_header))
        kept = (block != "").any(axis=1) & ~is_header
        for row in np.flatnonzero(kept)[:3] if timed and not count else ():
            if not is_label(block[row].tolist()):
                break
            kept[row] = False
            for own, cell in zip(notes, block[row].tolist(), strict=True):
                own += [cell] * bool(cell)
        lines.append(np.array([line for line, _ in chunk])[kept])
        if (count := count + int(kept.sum())) > max_rows:
            raise InputError(
                f"{path}:{lines[-1][max_rows - count]}: more than the limit of {max_rows:,} rows"
            )
        if count * width > MAX_CELLS:
            raise too_many_cells(path)
        for part, column in zip(parts, block[kept].T, strict=True):
            part.append(column.copy())
    columns = [np.concatenate(parts.pop(0)) for _ in header]
    return Sheet(
        path,
        found.separator,
        header_line,
        header,
        found.has_header,
        notes,
        titles,
        np.concatenate(lines),
        columns,
        tuple(repeats),
    )
