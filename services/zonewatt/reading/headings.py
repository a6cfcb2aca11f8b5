"""A table's header: where it is, and which of its headings a name means.

It is the first row that has the wanted columns. Failing that, in a table of times it is the row above the
first readings, if there is one; and in any other, the row with most of them.
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

MAX_LINES_ABOVE = 5000
#: Readings have begun with this many rows that have a time in one place.
ENOUGH_ROWS = 3
BRACKETED = re.compile(r"[(\[{][^()\[\]{}]*[)\]}]")
_NAMES = "mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
#: How a date begins; and a time of any kind.
DATE = re.compile(
    rf"\d{{1,4}}(?:st|nd|rd|th)?[-/. ]+(?:\d\d?|[a-z]{{3,9}})[-/., ]+\d|(?:{_NAMES})[a-z]*\.?,? +\w+.*\d",
    re.I,
)
TIME = re.compile(rf"{DATE.pattern}|1\d{{9}}|(?:19|20)\d{{10}}", re.I)
_FIGURES = re.compile(r"[-+\u2212]?[\d.,\s]*\d(?:e[-+]?\d+)?", re.I)


@lru_cache(maxsize=100_000)
def key_of(heading: str) -> str:
    """A heading as a key: `Area (m²)` is `area_m2`."""
    return re.sub(r"[^\w.]+", "_", unicodedata.normalize("NFKC", heading).lower()).strip("_.")


def words_of(heading: str) -> list[str]:
    """`HourUTC` is two."""
    return re.findall(r"[^\W_]+", key_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))


def _without_brackets(heading: str) -> str:
    return key_of(BRACKETED.sub("", heading))


def places_of(header: Sequence[str], name: str) -> list[int]:
    """Where a name stands: as it is, or but for letter case, punctuation and a unit in brackets."""
    for plain in (str, key_of, _without_brackets):
        wanted = name if plain is str else key_of(name)
        if places := [place for place, heading in enumerate(header) if heading and plain(heading) == wanted]:
            return places
    return []


def is_label(cells: Sequence[str]) -> bool:
    """Whether a row holds neither a time nor a number."""
    return not any(TIME.match(cell) or _FIGURES.fullmatch(cell) for cell in cells)


@dataclass(frozen=True)
class Found:
    #: The place of the header's line; or where there is none, of the first row.
    start: int
    separator: str
    has_header: bool = True
    #: How many of the wanted columns it has.
    matches: int = 0


def find_header(
    count: int, separators: str, cells_at: Callable[[int, str], list[str]], wanted: Sequence[str], timed: bool
) -> Found | None:
    """Among the first `count` lines, as each separator would part them."""
    best, found = (0, 0), None
    for start in range(count):
        for separator in separators:
            named = list(filter(None, cells := cells_at(start, separator)))
            score = (
                sum(bool(places_of(named, name)) for name in wanted),
                len(named) + (cells[:1] == [""] and timed),
            )
            if named and score > best and not (timed and any(map(DATE.match, named))):
                best, found = score, Found(start, separator, True, score[0])
        if found and best[0] == len(wanted) > 0 and best[1] > 1:
            return found
    return (timed and _above_readings(count, separators, cells_at)) or found


def _above_readings(count: int, separators: str, cells_at: Callable[[int, str], list[str]]) -> Found | None:
    for start in range(count):
        # A comma may be a decimal one, so it is tried last.
        begun = [each for each in reversed(separators) if _begin(range(start, count), each, cells_at)]
        if finds := [_header_above(start, separator, cells_at) for separator in begun]:
            return max(finds, key=lambda found: found.has_header)
    return None


def _begin(lines: range, separator: str, cells_at: Callable[[int, str], list[str]]) -> bool:
    """Whether readings begin at the first of these lines."""
    if (first := _time_place(cells_at(lines[0], separator))) is None:
        return False
    filled = filter(any, (cells_at(line, separator) for line in lines))
    return all(_time_place(cells) == first for cells in islice(filled, ENOUGH_ROWS))


def _time_place(cells: list[str]) -> int | None:
    """In a row that holds a reading too."""
    has_reading = any(re.search(r"\d|^o(n|ff)$", cell) for cell in cells if not TIME.match(cell))
    return next((place for place, cell in enumerate(cells) if has_reading and TIME.match(cell)), None)


def _header_above(start: int, separator: str, cells_at: Callable[[int, str], list[str]]) -> Found:
    above = {line: cells_at(line, separator) for line in range(max(start - 50, 0), start)}
    labels = [line for line, cells in above.items() if any(cells) and is_label(cells) and len(cells) > 1]
    if not labels:
        return Found(start, separator, has_header=False)
    # The row above may be the header, with this one its units.
    last, before = above[labels[-1]], above.get(labels[-1] - 1, [])
    is_short = len(before) == len(last) and all(before[1:]) and max(map(len, last[1:])) <= 12
    return Found(labels[-1] - (labels[-1] - 1 in labels and is_short), separator)
