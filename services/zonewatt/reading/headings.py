"""A table's header: where it is, and which of its headings a name means.

It is the first row that has the wanted columns, or a day's times across it. Failing that, in a table of times it is
the row above the first readings, if there is one; and in any other, the row with most of them.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice, pairwise

MAX_LINES_ABOVE = 5000
_MOST_LINES_ABOVE_TIMES = 50
#: Readings have begun with this many rows that have a time in one place.
ENOUGH_ROWS = 3
BRACKETED = re.compile(r"[(\[{][^()\[\]{}]*[)\]}]")
_NAMES = "mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
#: How a date begins; and a time of any kind.
DATE = re.compile(
    rf"\d{{1,4}}(?:st|nd|rd|th)?[-/.\s]+(?:\d\d?|[a-z]{{3,9}})[-/.,\s]+\d|(?:{_NAMES})[a-z]*\.?,?\s+\w+.*\d",
    re.I,
)
TIME = re.compile(rf"{DATE.pattern}|1\d{{9}}|(?:19|20)\d{{10}}", re.I)
_FIGURES = re.compile(r"[-+\u2212]?[\d.,\s]*\d(?:e[-+]?\d+)?", re.I)
_END_WORDS = {
    "end",
    "ending",
    "ende",
    "to",
    "until",
    "bis",
    "stop",
    "tot",
    "til",
    "till",
    "fin",
    "hasta",
    "slut",
}
_START_WORDS = {
    "start",
    "starting",
    "from",
    "von",
    "begin",
    "beginning",
    "van",
    "fra",
    "från",
    "début",
    "debut",
}
#: A heading that is a time of day or a range of them, or that numbers a period; with what is before and after it.
_CLOCK_HEADING = re.compile(
    r"(\D*)(\d\d?):(\d\d)(?::00)? ?([ap]m)?(?: ?(?:-|\u2013|to) ?(\d\d?:\d\d)[^(\[]*)?(\D*)", re.I
)
_NUMBER_HEADING = re.compile(r"(\D*)(\d{1,4})(?:Q([1-4]))?(\D*)")
_PERIOD_NAME = re.compile(
    r"(h|he|hh|hr|hour( ending)?|hora|p|period|interval|int|q|t|v|value)?|[km]?(w|var?)h?", re.I
)
_PERIODS_A_DAY = (48, 50, 96, 100, 144, 288)
#: The hours of the shortest day.
LEAST_ACROSS = 23


@lru_cache(maxsize=100_000)
def key_of(heading: str) -> str:
    """A heading as a key: `Area (m²)` is `area_m2`."""
    return re.sub(r"[^\w.]+", "_", unicodedata.normalize("NFKC", heading).lower()).strip("_.")


def words_of(heading: str) -> list[str]:
    """`HourUTC` is two."""
    return re.findall(r"[^\W_]+", key_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))


def is_start(heading: str) -> bool:
    return bool(set(words_of(heading)) & _START_WORDS)


def is_end(heading: str) -> bool:
    return bool(set(words_of(heading)) & _END_WORDS) and not is_start(heading)


@dataclass(frozen=True)
class Across:
    """Columns that hold one kind of value through a day."""

    #: What their headings say beside the time, such as kWh.
    name: str
    places: list[int]
    #: Each one's time of day or number, and a heading that says what those are.
    times: list[str]
    heading: str


def times_across(header: Sequence[str]) -> list[Across]:
    if len(header) < LEAST_ACROSS:
        return []
    minutes: dict[str, dict[int, int]] = defaultdict(dict)
    numbers: dict[str, dict[int, int]] = defaultdict(dict)
    for place, heading in enumerate(header):
        if found := _CLOCK_HEADING.fullmatch(heading[:100]):
            hour = int(found[2]) % 12 + 12 * (found[4].lower() == "pm") if found[4] else int(found[2])
            minutes[_name_in(found[1] + found[6])][place] = 60 * hour + int(found[3])
        elif found := _NUMBER_HEADING.fullmatch(heading[:100]):
            number = 4 * (int(found[2]) - 1) + int(found[3]) if found[3] else int(found[2])
            numbers[_name_in(found[1] + found[4])][place] = number
    kinds = [_by_clock(name, each) for name, each in minutes.items()]
    kinds += (_by_number(name, each) for name, each in numbers.items())
    return [each for each in kinds if each]


def _name_in(text: str) -> str:
    return " ".join(re.findall(r"[^\s_()\[\]]+", text))


def _by_clock(name: str, minutes: dict[int, int]) -> Across | None:
    """Starts run from 00:00. Ends run to 24:00, which may be written as 00:00 or 23:59."""
    times = list(minutes.values())
    if len(times) < LEAST_ACROSS:
        return None
    if times[-1] in (0, 1439) and times[1] == 2 * times[0]:
        times[-1] = 1440
    are_ends = 1440 in times and 0 not in times
    texts = [f"{each // 60:02}:{each % 60:02}" for each in times]
    return Across(name, list(minutes), texts, "end time" if are_ends else "start time")


def _by_number(name: str, numbers: dict[int, int]) -> Across | None:
    """Unlike rooms or points, they are as many as a day's half hours, or are named for a period or a unit."""
    counted = sorted(numbers.values())
    minutes = {place: 60 * (each // 100) + each % 100 for place, each in numbers.items()}
    if (
        counted[-1] >= 2300
        and len({later - each for each, later in pairwise(list(minutes.values())[:-1])}) == 1
    ):
        return _by_clock(name, minutes)  # such as 1430
    if len(counted) < LEAST_ACROSS or counted[0] > 1 or counted != list(range(counted[0], counted[-1] + 1)):
        return None
    if len(counted) not in _PERIODS_A_DAY and not _PERIOD_NAME.fullmatch(name):
        return None
    texts = [str(each) for each in numbers.values()]
    return Across(name, list(numbers), texts, "period ending" if counted[0] else "period")


def _without_brackets(heading: str) -> str:
    return key_of(BRACKETED.sub("", unicodedata.normalize("NFKC", heading)))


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
    #: Whether it was found by the readings under it, or by its times.
    has_readings: bool = False


def find_header(
    count: int, separators: str, cells_at: Callable[[int, str], list[str]], wanted: Sequence[str], timed: bool
) -> Found | None:
    """Among the first `count` lines, as each separator would part them."""
    best = (0, 0)
    found = None
    for start in range(count):
        for separator in separators:
            named = list(filter(None, cells := cells_at(start, separator)))
            if timed and start < _MOST_LINES_ABOVE_TIMES and times_across(cells):
                return Found(start, separator, has_readings=True)
            score = (
                sum(bool(places_of(named, name)) for name in wanted),
                len(named) + (cells[:1] == [""] and timed),
            )
            if named and score > best and not (timed and any(map(DATE.match, named))):
                best = score
                found = Found(start, separator, True, score[0])
        if found and best[0] == len(wanted) > 0 and best[1] > 1:
            return found
    return (timed and _above_readings(count, separators, cells_at)) or found


def _above_readings(count: int, separators: str, cells_at: Callable[[int, str], list[str]]) -> Found | None:
    for start in range(count):
        # A comma may be a decimal one, so it is tried last.
        begun = [each for each in reversed(separators) if _begin(range(start, count), each, cells_at)]
        if finds := [_header_above(start, separator, cells_at) for separator in begun]:
            return replace(max(finds, key=lambda found: found.has_header), has_readings=True)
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
    last = above[labels[-1]]
    before = above.get(labels[-1] - 1, [])
    is_short = len(before) == len(last) and all(before[1:]) and max(map(len, last[1:])) <= 12
    return Found(labels[-1] - (labels[-1] - 1 in labels and is_short), separator)
