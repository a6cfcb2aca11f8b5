"""The one CSV reader: room lists, prices and trend logs, as spreadsheets and a BMS save them.

The header is the first row that has the wanted columns, and it settles the separator. A number such
as 1,234 is read only if the file shows elsewhere which mark is its decimal one.
"""

import csv
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from zonewatt.errors import InputError, did_you_mean
from zonewatt.reading.files import read_text

MAX_BYTES = 128 * 2**20
MAX_LINES_ABOVE_HEADER = 100
_SEPARATORS = ",;\t|"
_BRACKETED = re.compile(r"[(\[][^()\[\]]*[)\]]")
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_BY_DECIMAL_MARK = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)([1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+|\d*)([{mark}]\d*)?(e[+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def key_of(heading: str) -> str:
    """A heading as a key: `Area (m²)` is `area_m2`."""
    return re.sub(r"[^\w.]+", "_", unicodedata.normalize("NFKC", heading).lower()).strip("_.")


def _places(header: Sequence[str], name: str) -> list[int]:
    """Where a name stands: as it is, or but for letter case, punctuation and a unit in brackets."""
    for plain in (str, key_of, lambda text: key_of(_BRACKETED.sub("", text))):
        wanted = name if plain is str else key_of(name)
        if places := [place for place, heading in enumerate(header) if heading and plain(heading) == wanted]:
            return places
    return []


@dataclass(frozen=True)
class Sheet:
    path: Path
    separator: str
    header_line: int
    header: list[str]
    #: The rows that hold anything, by line number. Each is as long as the header.
    rows: dict[int, list[str]]

    def refusal(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}:{line}: {cause}")

    def find(self, name: str) -> int | None:
        places = _places(self.header, name)
        if len(places) > 1:
            raise self.refusal(self.header_line, f"{len(places)} columns are called '{name}'")
        return places[0] if places else None

    def column(self, name: str) -> int:
        if (place := self.find(name)) is None:
            hint = did_you_mean(name, self.header) or f"; the columns are {', '.join(self.header):.300}"
            raise self.refusal(self.header_line, f"there is no column '{name}'{hint}")
        return place

    def numbers(self, units: Mapping[int, Collection[str]]) -> dict[int, list[float | None]]:
        """These columns, with None where a cell is no number. A cell may carry one of its column's units."""
        cells = {place: [_bare(row[place], units[place]) for row in self.rows.values()] for place in units}
        marks = {place: _decimal_marks(texts) for place, texts in cells.items()}
        anywhere = set().union(*marks.values())
        return {place: self._read(place, texts, marks[place] or anywhere) for place, texts in cells.items()}

    def _read(self, place: int, texts: list[str], marks: set[str]) -> list[float | None]:
        numbers = []
        for line, text in zip(self.rows, texts, strict=True):
            # Where commas part the cells, a point is a decimal one unless the file shows otherwise.
            settled = len(marks) == 1 or (not marks and self.separator == "," and "." in text)
            if not settled and _TWO_WAYS.fullmatch(text):
                whole, fraction = text[:-4], text[-3:]
                raise self.refusal(
                    line,
                    f"{self.header[place]}: '{text}' could be {whole}{fraction} or a little over {whole}; "
                    f"write it with no thousands separator, or as {text}0 if it has decimals",
                )
            numbers.append(_number(text, [*marks, ".", ","]))
        return numbers


def _bare(cell: str, units: Collection[str]) -> str:
    text = unicodedata.normalize("NFKC", cell).lower().replace("\u2212", "-")
    for unit in units:
        text = text.removeprefix(unit.lower()).removesuffix(unit.lower())
    return text.strip()


def _decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks of the cells that can be read in only one way."""
    fitting = ([mark for mark, form in _BY_DECIMAL_MARK.items() if form.fullmatch(text)] for text in texts)
    return {marks[0] for marks in fitting if len(marks) == 1}


def _number(text: str, marks: Iterable[str]) -> float | None:
    for mark in marks:
        if _BY_DECIMAL_MARK[mark].fullmatch(text):
            number = float(re.sub(rf"[^\d{mark}e+-]", "", text).replace(",", "."))
            return number if math.isfinite(number) else None
    return None


def read_sheet(path: Path, wanted: Sequence[str]) -> Sheet:
    """Read a file whose header has the `wanted` columns."""
    lines = [f"{line}\n" for line in read_text(path, MAX_BYTES).split("\n")]
    start, separator = _find_header(path, lines, wanted)
    reader = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True, strict=True)
    records, line = {}, start + 1
    try:
        for cells in reader:
            records[line] = [cell.strip("\0").strip() for cell in cells]
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}:{line}: not valid CSV, as when a quote is left open: {error}") from error
    header = records.pop(start + 1)
    sheet = Sheet(path, separator, start + 1, header, records)
    for name in wanted:
        sheet.column(name)
    width = max(place for place, heading in enumerate(header) if heading) + 1
    for line, cells in list(records.items()):
        if any(cells[width:]):
            cause = f"more cells than the header has; a value with '{separator}' in it needs quotes"
            raise sheet.refusal(line, cause)
        if not any(cells) or cells == header:
            del records[line]
        cells[len(header) :] = [""] * (len(header) - len(cells))
    if not sheet.rows:
        raise sheet.refusal(start + 1, "there are no rows under the header")
    return sheet


def _find_header(path: Path, lines: list[str], wanted: Sequence[str]) -> tuple[int, str]:
    """The place and separator of the first row with most of the wanted columns, or else of the widest."""
    best, found = (0, 0), None
    for start, line in enumerate(lines[:MAX_LINES_ABOVE_HEADER]):
        for separator in _SEPARATORS if line.strip() else "":
            try:
                # A heading may have line breaks in it.
                cells = next(
                    csv.reader(lines[start : start + 20], delimiter=separator, skipinitialspace=True)
                )
            except csv.Error:
                continue
            cells = [cell.strip() for cell in cells if cell.strip()]
            score = sum(bool(_places(cells, name)) for name in wanted), len(cells)
            if score > best:
                best, found = score, (start, separator)
        if found and best[0] == len(wanted) and best[1] > 1:
            break
    if found is None:
        raise InputError(f"{path}:1: the file is empty; it needs a header with {', '.join(wanted)}")
    return found
