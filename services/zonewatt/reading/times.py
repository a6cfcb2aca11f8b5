"""A sheet's times, as seconds since 1970: which columns hold them, and on which clock.

A time's own offset comes first, then a clock that the file names, and then the caller's.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timezone, tzinfo
from functools import cache

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.reading.choices import Keys
from zonewatt.reading.clocks import clock_in, on_clock, standard_time, wall_time
from zonewatt.reading.headings import DATE, TIME, is_end, key_of, words_of
from zonewatt.reading.sheets import Sheet
from zonewatt.reading.stamps import COMPACT, DAY_S, SPREADSHEET_DAY_ZERO_S, day_in, is_stamp
from zonewatt.reading.wall_times import HOUR_WORDS, parsed, read_wall_times, texts_of

_HEADINGS = ("timestamp", "time stamp", "datetime", "date time", "time", "start", "from", "date")
_CLOCK_HEADINGS = ("timezone", "time zone", "tz", "utc offset")
#: Of a time at which a row was written, and not the one that it is for.
_BOOKKEEPING = re.compile(r"revis|creat|updat|modif|publish|issued|export|download")
_PERIOD_WORDS = {
    "period",
    "periodo",
    "periode",
    "interval",
    "quarter",
    "minute",
    "slot",
    "time",
    "isp",
    "ptu",
}
_DAY_WORDS = re.compile(r"dat[eauo]|day|fecha|dag|tag")
_COUNTED_S = {
    "ms": 1e-3,
    "min": 60,
    "minutes": 60,
    "h": 3600,
    "hr": 3600,
    "hour": 3600,
    "hours": 3600,
    "d": DAY_S,
    "days": DAY_S,
}
_LOOKS_TIMED = re.compile(rf"[-+]?\.?\d|{DATE.pattern}", re.I)
TIME_OF_DAY = re.compile(r"\d\d?:\d\d|\d\d?\s*[-\u2013]\s*\d\d?$|\d\d? ?[ap]\.?m\.?$", re.I)
#: As EnergyPlus writes them.
_NO_YEAR = re.compile(r"\d\d?/\d\d? \d\d?:\d\d(:\d\d)?")
_LEAP_YEAR = 2024
#: Times are looked for in no more columns than this.
_MOST_COLUMNS = 50


@dataclass(frozen=True)
class Stamps:
    seconds: Floats
    #: The clock that they were read on, in words.
    clock: str
    #: False where the column only counts from some start.
    dated: bool = True
    #: Whether the year had to be assumed.
    yearless: bool = False


def mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def time_columns(sheet: Sheet, name: str | None = None) -> list[int]:
    """The named column, one with a usual name, one that holds times, or the first. Where the day stands apart,
    it is followed by the column of the time of day or the hour, and by any of the hour's parts."""
    place = sheet.column(name) if name else sheet.first_of(_HEADINGS)
    if place is None:
        place = _first_timed(sheet)
    if holds_days(sheet, place):
        day = place
        within = next((each for each in _nearest(sheet, place) if _is_within_day(sheet, each)), None)
    elif _is_within_day(sheet, place):
        within = place
        day = next((each for each in _nearest(sheet, place) if holds_days(sheet, each)), -1)
    else:
        return [place]
    if day < 0 or within is None:
        return [place]
    # In a table with a row for each day, a time of day further on is some other reading. So is a second one.
    is_apart = abs(day - within) > 1 or ":" in sheet.sample(day)[0]
    if is_apart and len(set(sheet.columns[day][:10].tolist())) == len(sheet.lines[:10]):
        return [place]
    return _with_parts(sheet, day, within)


def _first_timed(sheet: Sheet) -> int:
    first = next((place for place, heading in enumerate(sheet.header) if heading), 0)

    def holds_times(place: int) -> bool:
        cells = sheet.sample(place)
        if mostly(DATE.match, cells):
            return len(set(cells)) > 1 or is_stamp(cells[0])
        if holds_days(sheet, place):
            return True
        # A meter's number may look like a Unix time, but it stays the same.
        is_named = re.search("time|start|epoch", key_of(sheet.header[place]))
        varies = len(cells) == 1 or len(set(cells)) > max(1, len(cells) // 4)
        return bool(place <= first or is_named) and varies and mostly(TIME.match, cells)

    places = sorted(range(min(len(sheet.header), _MOST_COLUMNS)), key=lambda place: _is_second(sheet, place))
    return next(filter(holds_times, places), first)


def _is_second(sheet: Sheet, place: int) -> tuple[bool, bool]:
    """Sorts the columns that are only a second choice last."""
    return bool(_BOOKKEEPING.search(key_of(sheet.header[place]))), is_end(sheet.header[place])


def _nearest(sheet: Sheet, place: int) -> list[int]:
    """The other columns: ends beside an end and starts beside a start, and then by their distance."""
    ends = is_end(sheet.header[place])
    others = (each for each in range(min(len(sheet.header), _MOST_COLUMNS)) if each != place)
    return sorted(
        others,
        key=lambda each: (_is_second(sheet, each) != (False, ends), abs(each - place), each < place),
    )


def holds_days(sheet: Sheet, place: int) -> bool:
    """A bare number is a day only under a heading that says so."""
    cells = sheet.sample(place)
    is_named = _DAY_WORDS.search(key_of(sheet.header[place]))
    if not mostly(lambda cell: day_in(cell) and (is_named or not cell.isdecimal()), cells):
        return False
    # Where the days come with a false midnight, evenly spaced samples of true times could all be at one.
    return all(day_in(cell) for cell in sheet.columns[place][:50].tolist() if is_stamp(cell))


def _is_within_day(sheet: Sheet, place: int) -> bool:
    cells = sheet.sample(place)
    words = set(words_of(sheet.header[place]))
    if mostly(TIME_OF_DAY.match, cells):
        return not words & {"duration", "length", "offset"}
    is_named = words & (HOUR_WORDS | _PERIOD_WORDS) and not words & {"length", "run", "runtime", "value"}
    if not (is_named and mostly(re.compile(r"\d{1,4}(\.0)?$").match, cells)):
        return False
    return bool(words & HOUR_WORDS) or len(set(sheet.columns[place][:100_000].tolist())) > 1


def _with_parts(sheet: Sheet, day: int, within: int) -> list[int]:
    """An hour may have its quarters numbered, or its minutes, in another column."""
    counted = [
        place
        for place in _nearest(sheet, day)
        if _is_within_day(sheet, place) and not mostly(TIME_OF_DAY.match, sheet.sample(place))
    ]
    hours = [place for place in counted if HOUR_WORDS & set(words_of(sheet.header[place]))]
    for place in counted if hours and within in counted else ():
        if place != hours[0] and _are_parts_of_an_hour(set(sheet.cells(place))):
            return [day, hours[0], place]
    return [day, within]


def _are_parts_of_an_hour(cells: set[str]) -> bool:
    numbers = {int(found[1]) for cell in cells if (found := re.fullmatch(r"([0-9]{1,9})(\.0)?", cell))}
    for count in (12, 6, 4, 2):
        for parts in (range(count), range(1, count + 1), range(0, 60, 60 // count)):
            # A row of totals may add one more.
            if numbers >= set(parts) and sum(each < 60 for each in numbers) == count:
                return True
    return False


def end_columns(sheet: Sheet, columns: list[int]) -> list[int] | None:
    """Those of each row's end, where `columns` are of its start."""
    if any(is_end(sheet.header[place]) for place in columns):
        return None
    ends = [place for place, heading in enumerate(sheet.header[:_MOST_COLUMNS]) if is_end(heading)]
    for place in ends:
        if len(columns) == 2 and mostly(TIME_OF_DAY.match, sheet.sample(place)):
            return [columns[0], place]
        if len(columns) == 1 and mostly(TIME.match, sheet.sample(place)):
            return [place]
    return None


def untimed(sheet: Sheet, columns: list[int]) -> Flags:
    """Rows such as a total."""
    is_timed = np.fromiter(map(_LOOKS_TIMED.match, sheet.cells(columns[0])), bool, len(sheet.lines))
    for place in columns[1:]:
        has_digits = cache(lambda cell: any(map(str.isdigit, cell)) or not cell)
        is_timed &= np.fromiter(map(has_digits, sheet.cells(place)), bool, len(sheet.lines))
    return ~is_timed


def read_stamps(sheet: Sheet, columns: list[int], clock: tzinfo | None, *, year: int | None = None) -> Stamps:
    """Of readings at instants. With no `clock`, times that name none are taken as they stand. `year` is for
    times that have none."""
    named = named_clock(sheet, columns)
    own = named if isinstance(named, tzinfo) else clock
    if (numbers := plain_numbers(sheet, columns)) is not None:
        if (wall_s := spreadsheet_times(sheet.header[columns[0]], numbers)) is not None:
            return Stamps(_on_clock(sheet, wall_s, own), str(own or "no named clock"))
        return counted(sheet.header[columns[0]], numbers)
    if lacks_years(sheet, columns):
        return _yearless(sheet, columns, own, year)
    written = read_wall_times(sheet, columns, Keys())
    plain = np.isnan(written.offset_s)
    if own is None and plain.any() and not plain.all():
        raise sheet.refusal(
            sheet.lines[plain != plain[0]][0], "some times have an offset from UTC and some have none"
        )
    seconds = written.wall_s - written.offset_s
    seconds[plain] = _on_clock(sheet.where(plain), written.wall_s[plain], own)
    names = written.zones | ({named: np.flatnonzero(plain).tolist()} if isinstance(named, str) else {})
    for row, name in misnamed(names, seconds, own) if own else ():
        shown = datetime.fromtimestamp(seconds[row], own).tzname()
        cause = f"the clocks in {own} show {shown} then, and not {name}; write offsets, as in +01:00"
        raise sheet.refusal(sheet.lines[row], cause)
    said = "their own offsets" if not plain.any() else f"{own}" + ", as the file says" * (own is named)
    return Stamps(seconds, "no named clock" if own is None and plain.any() else said)


def named_clock(sheet: Sheet, columns: list[int]) -> tzinfo | str | None:
    said = [text for place in columns for text in (sheet.header[place], *sheet.notes[place])]
    if any("local" in words_of(text) for text in said):
        return None
    if found := next(filter(None, map(clock_in, said)), None):
        return found
    if (place := sheet.first_of(_CLOCK_HEADINGS)) is not None and (
        names := list(dict.fromkeys(sheet.sample(place, 5000)))
    ):
        clocks = set(map(clock_in, names))
        if len(clocks) == 2 and all(isinstance(each, str) for each in clocks):
            return None  # such as EST and EDT, which follow the local clock
        if len(clocks) > 1 or (None in clocks and key_of(names[0]) != "local"):
            cause = f"'{sheet.header[place]}' holds {' and '.join(names[:2]):.80}, and not one clock that is known"
            raise sheet.refusal(sheet.header_line, f"{cause}; write offsets after the times, as in +01:00")
        return clocks.pop()
    # A title's own time, such as when the file was made, says nothing of the rows'.
    titles = (title for title in sheet.titles if not re.search(r"(?<![-+\u2212\d])\d\d?:\d\d", title))
    return next(filter(None, (clock_in(title[:1000], short=False) for title in titles)), None)


def _on_clock(sheet: Sheet, wall_s: Floats, clock: tzinfo | None) -> Floats:
    seconds = on_clock(wall_s, clock or UTC)
    if (skipped := np.isnan(seconds)).any():
        raise sheet.refusal(
            sheet.lines[skipped][0],
            f"the clocks in {clock} skip {wall_time(wall_s[skipped][0]):%Y-%m-%d %H:%M}; "
            "if the times are on another clock, write its offset after each, as in +01:00",
        )
    return seconds


def misnamed(names: dict[str, list[int]], seconds: Floats, clock: tzinfo) -> Iterator[tuple[int, str]]:
    """A name such as CST stands for several offsets, so it can only confirm a clock. These rows' names do not."""
    for name, rows in names.items():
        for row in rows[:: 1 + len(rows) // 10_000]:
            if (
                np.isfinite(seconds[row])
                and datetime.fromtimestamp(seconds[row], clock).tzname() != name.upper()
            ):
                yield row, name.upper()


def plain_numbers(sheet: Sheet, columns: list[int]) -> Floats | None:
    """The times, if each is only a number."""
    if len(columns) > 1 or not all(
        re.fullmatch(r"[\d.,e+-]+", text) and not COMPACT.fullmatch(text) for text in texts_of(sheet, columns)
    ):
        return None
    numbers = sheet.numbers({columns[0]: ()})[columns[0]]
    return numbers if np.isfinite(numbers).all() else None


def _counted_unit_s(heading: str) -> float:
    return _COUNTED_S.get(["", *words_of(heading)][-1], 1)


def spreadsheet_times(heading: str, numbers: Floats) -> Floats | None:
    """As wall times, if they are a spreadsheet's day numbers."""
    least = float(numbers.min())
    most = float(numbers.max())
    if (
        least > 25_000
        and most < 110_000
        and most - least < len(numbers)
        and _counted_unit_s(heading) in (1, DAY_S)
    ):
        # A spreadsheet shows five decimals, which is to the nearest second only roughly.
        seconds = (numbers * DAY_S).round()
        minutes_s = 60 * (seconds / 60).round()
        return SPREADSHEET_DAY_ZERO_S + (minutes_s if np.abs(seconds - minutes_s).max() <= 5 else seconds)
    return None


def counted(heading: str, numbers: Floats) -> Stamps:
    for per_s in (1, 1e3, 1e6, 1e9):
        if numbers.min() / per_s > 1e8 and numbers.max() / per_s < 1e10:
            return Stamps(numbers / per_s, "Unix time")
    return Stamps(numbers.clip(-1e18, 1e18) * _counted_unit_s(heading), "a count from the start", dated=False)


def lacks_years(sheet: Sheet, columns: list[int]) -> bool:
    return mostly(_NO_YEAR.fullmatch, [" ".join(text.split()) for text in sheet.sample(columns[0])])


def _yearless(sheet: Sheet, columns: list[int], clock: tzinfo | None, year: int | None) -> Stamps:
    """They are in standard time. Each step back, as after a design day or in December, begins a new year."""
    has_leap_day = any(re.match("0?2/29", text) for text in texts_of(sheet, columns))
    year = _LEAP_YEAR if has_leap_day else year or _LEAP_YEAR + 1

    def texts() -> Iterator[str]:
        return (text.replace(" ", f"/{year} ", 1) for text in texts_of(sheet, columns))

    wall_s = parsed(sheet, columns, texts, Keys(), day_first=False).wall_s
    years = np.cumsum(np.diff(wall_s, prepend=wall_s[0]) < -DAY_S).clip(None, 40)
    standard: timezone = standard_time(clock or UTC, year)
    seconds = wall_s + (years - years[-1]) * (365 + has_leap_day) * DAY_S
    seconds -= standard.utcoffset(None).total_seconds()
    return Stamps(seconds, f"{standard}, taken to be in {year}", yearless=True)
