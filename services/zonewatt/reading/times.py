"""A sheet's times, as seconds since 1970: which columns hold them, in what form, and on which clock.

Whether 01/02 is in January or February is settled for a whole column: by its heading, by a day above 12, or by
the days following on. A time's own offset comes first, then a clock that the file names, and then the caller's.
"""

import logging
import re
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timezone, tzinfo

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.reading.clocks import clock_in, on_clock, wall_time
from zonewatt.reading.headings import DATE, TIME, key_of, words_of
from zonewatt.reading.sheets import Sheet
from zonewatt.reading.stamps import COMPACT, is_day, stamp_of

log = logging.getLogger(__name__)

_HEADINGS = ("timestamp", "time stamp", "datetime", "date time", "time", "start", "from", "date")
_CLOCK_HEADINGS = ("timezone", "time zone", "tz", "utc offset")
END_WORDS = {"end", "ending", "ende", "to", "until", "bis", "stop"}
_HOUR_WORDS = {"hour", "hours", "hr", "he", "stunde"}
_COUNTED_S = {
    "ms": 1e-3,
    "min": 60,
    "minutes": 60,
    "h": 3600,
    "hr": 3600,
    "hour": 3600,
    "hours": 3600,
    "d": 86_400,
    "days": 86_400,
}
_SPREADSHEET_DAY_ZERO_S = -25_569 * 86_400
_LOOKS_TIMED = re.compile(rf"[-+]?\.?\d|{DATE.pattern}", re.I)
#: Two whole stamps; and a stamp's own time of day with the next, or only their hours.
_RANGE = re.compile(
    r"(.{6,60}?)(?: [-\u2013] | ?\u2013 ?| to | bis |(?<=[\dz])/(?=\d{4}-))(?=.*[/.-].*[/.-]|[a-z]{3})(.{6,60})"
)
_CLOCK_RANGE = re.compile(
    r"(.{6,60}[ t])(\d\d?)(?::(\d\d))?(?::00)?( ?)[-\u2013] ?(\d\d?)(?::(\d\d))?(?::00)?"
)
#: As EnergyPlus writes them.
_NO_YEAR = re.compile(r"\d\d?/\d\d? \d\d?:\d\d(:\d\d)?")
_LEAP_YEAR = 2024


@dataclass(frozen=True)
class Stamps:
    seconds: Floats
    #: The clock that they were read on, in words.
    clock: str
    #: False where the column only counts from some start.
    dated: bool = True
    #: Where each is a range.
    lengths_s: Floats | None = None
    #: Whether the year had to be assumed.
    yearless: bool = False


def is_end(heading: str) -> bool:
    words = set(words_of(heading))
    return bool(words & END_WORDS) and not words & {"start", "from", "von", "begin"}


def _mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def time_columns(sheet: Sheet, name: str | None = None) -> list[int]:
    """The named column, one with a usual name, one that holds times, or the first. Date and time may stand apart."""
    first = next((place for place, heading in enumerate(sheet.header) if heading), 0)
    timed = (
        place
        for place in sorted(range(min(len(sheet.header), 50)), key=lambda place: is_end(sheet.header[place]))
        if _mostly(
            (TIME if place <= first or "timestamp" in key_of(sheet.header[place]) else DATE).match,
            sheet.sample(place),
        )
    )
    place = sheet.column(name) if name else sheet.first_of(_HEADINGS)
    place = next(timed, first) if place is None else place
    for day in (place - 1, place):
        if 0 <= day < len(sheet.header) - 1 and _mostly(is_day, sheet.sample(day)):
            is_hour = _HOUR_WORDS & set(words_of(sheet.header[day + 1]))
            form = re.compile(r"\d\d?:\d\d|\d\d?\s*[-\u2013]\s*\d\d?$" + r"|\d\d?$" * bool(is_hour))
            if _mostly(form.match, sheet.sample(day + 1)):
                return [day, day + 1]
    return [place]


def untimed(sheet: Sheet, columns: list[int]) -> Flags:
    """Rows such as a total."""
    return np.fromiter(
        (not _LOOKS_TIMED.match(cell) for cell in sheet.cells(columns[0])), bool, len(sheet.lines)
    )


def read_stamps(
    sheet: Sheet,
    columns: list[int],
    clock: tzinfo | None,
    *,
    insist: bool = False,
    year: int | None = None,
    empty: Flags | bool = False,
) -> Stamps:
    """With no `clock`, times that name none are taken as they stand; to `insist` on it is to overrule the file's.
    `year` is for times that have none. An `empty` row may be in an hour that the clock skips, and is then NaN."""
    named = None if insist else _named_clock(sheet, columns)
    own = named if isinstance(named, tzinfo) else clock
    if all(
        re.fullmatch(r"[\d.,e+-]+", text) and not COMPACT.fullmatch(text) for text in _texts(sheet, columns)
    ):
        numbers = sheet.numbers({columns[0]: ()})[columns[0]]
        if np.isfinite(numbers).all():
            return _counted(sheet, sheet.header[columns[0]], numbers, own)
    sample = [" ".join(text.lower().split()) for text in sheet.sample(columns[0])]
    if _mostly(_NO_YEAR.fullmatch, sample):
        return _yearless(sheet, columns, own, year)
    wall_s, offset_s, zones, lengths_s = _parsed(sheet, columns, lambda: _texts(sheet, columns))
    plain = np.isnan(offset_s)
    if own is None and plain.any() and not plain.all():
        raise sheet.refusal(
            sheet.lines[plain != plain[0]][0], "some times have an offset from UTC and some have none"
        )
    seconds = wall_s - offset_s
    seconds[plain] = _on_clock(
        sheet.where(plain), wall_s[plain], own, np.broadcast_to(empty, plain.shape)[plain]
    )
    zones |= {named: np.flatnonzero(plain).tolist()} if isinstance(named, str) and plain.any() else {}
    for name, rows in zones.items():
        _confirm(sheet, name.upper(), rows, seconds, own)
    said = "their own offsets" if not plain.any() else f"{own}" + ", as the file says" * (own is named)
    return Stamps(seconds, "no named clock" if own is None and plain.any() else said, lengths_s=lengths_s)


def _named_clock(sheet: Sheet, columns: list[int]) -> tzinfo | str | None:
    said = [text for place in columns for text in (sheet.header[place], *sheet.notes[place])]
    if any("local" in words_of(text) for text in said):
        return None
    if found := next(filter(None, map(clock_in, said)), None):
        return found
    if (place := sheet.first_of(_CLOCK_HEADINGS)) is not None and (
        names := list(dict.fromkeys(sheet.sample(place, 5000)))
    ):
        if len(clocks := set(map(clock_in, names))) > 1 or (None in clocks and key_of(names[0]) != "local"):
            cause = f"'{sheet.header[place]}' holds {' and '.join(names[:2]):.80}, and not one clock that is known"
            raise sheet.refusal(sheet.header_line, f"{cause}; write offsets after the times, as in +01:00")
        return clocks.pop()
    # A title's own time, such as when the file was made, says nothing of the rows'.
    titles = (title for title in sheet.titles if not re.search(r"(?<![-+\u2212\d])\d\d?:\d\d", title))
    return next(filter(None, (clock_in(title[:1000], short=False) for title in titles)), None)


def _texts(sheet: Sheet, columns: list[int]) -> Iterator[str]:
    parts = [sheet.cells(place) for place in columns]
    if len(columns) == 2 and all(cell.isdecimal() and len(cell) < 3 for cell in sheet.sample(columns[1])):
        hours = {cell for cell in sheet.cells(columns[1]) if cell.isdecimal() and len(cell) < 3}
        least, most = min(map(int, hours)), max(map(int, hours))
        if least and most < 24 and not is_end(sheet.header[columns[1]]):
            cause = f"'{sheet.header[columns[1]]}' could count from 0 or from 1; write the hours as 14:00"
            raise sheet.refusal(sheet.header_line, cause)
        # Where they are called ends, the caller goes by that.
        from_one = bool(least) and not is_end(sheet.header[columns[1]])
        parts[1] = (f"{int(cell) - from_one}:00" if cell in hours else cell for cell in parts[1])
    return (" ".join(" ".join(cells).lower().split()) for cells in zip(*parts, strict=True))


def _splitter(texts: list[str]) -> Callable[[str], tuple[str, str | None]]:
    """Parts a range. `00:00-01:00` could be a time with an offset, but an offset does not move with the hour."""

    def by_clock(text: str) -> tuple[str, str | None]:
        if not (found := _CLOCK_RANGE.fullmatch(text)):
            return text, None
        day, from_h, from_m, _, to_h, to_m = found.groups("00")
        return f"{day}{from_h}:{from_m}", f"{day}{to_h}:{to_m}"

    def whole(text: str) -> tuple[str, str | None]:
        return (found[1], found[2]) if (found := _RANGE.fullmatch(text)) else (text, None)

    if _RANGE.fullmatch(texts[0]):
        return whole
    found = [each for each in map(_CLOCK_RANGE.fullmatch, texts) if each]
    if len(found) == len(texts):
        minutes = [(60 * (int(f[5]) - int(f[2])) + int(f[6] or 0) - int(f[3] or 0)) % 1440 for f in found]
        if (
            found[0][4]
            or not found[0][3]
            or (max(minutes) <= 240 and len({f.group(5, 6) for f in found}) > 1)
        ):
            return by_clock
    return lambda text: (text, None)


def _parsed(
    sheet: Sheet, columns: list[int], texts: Callable[[], Iterator[str]], day_first: bool | None = None
) -> tuple[Floats, Floats, dict[str, list[int]], Floats | None]:
    """Wall times and offsets; the first rows of each hour with a zone's name; and any lengths."""
    split = _splitter([text for text, _ in zip(texts(), range(50), strict=False)])
    heading = key_of(" ".join([sheet.header[columns[0]], *sheet.notes[columns[0]]]))
    # ENTSO-E's market time units have the day first.
    if re.search(r"^mtu|dd_mm|mm_dd_y", heading):
        day_first = not re.search("mm_dd_y", heading)

    def read(day_first: bool) -> tuple[Floats, dict[str, list[int]]]:
        """Up to the first that cannot be."""
        values, zones, last = array("d"), dict[str, list[int]](), (0.0, "")
        for row, (start, end) in enumerate(map(split, texts())):
            try:
                wall_s, offset_s, zone = stamp_of(start, day_first)
                values.extend((wall_s, offset_s, stamp_of(end, day_first).wall_s - wall_s if end else np.nan))
            except ValueError:
                break
            if zone and last != (last := (wall_s // 3600, zone)):
                zones.setdefault(zone, []).append(row)
        return np.frombuffer(values).reshape(-1, 3), zones

    if day_first is None and all(text[:4].isdigit() for text in texts()):
        day_first = True
    tries = [read(order) for order in ((True, False) if day_first is None else (day_first,))]
    whole = [each for each in tries if len(each[0]) == len(sheet.lines)]
    if not whole:
        row = max(len(values) for values, _ in tries)
        text = " ".join(str(sheet.columns[place][row]) for place in columns)
        raise sheet.refusal(
            sheet.lines[row], f"'{text:.60}' is not a time like the others; write it as 2026-01-31 14:00"
        )
    if len(whole) == 2 and (differ := whole[0][0][:, 0] != whole[1][0][:, 0]).any():
        line, text = sheet.lines[differ][0], str(sheet.columns[columns[0]][differ][0])
        spans = [np.ptp(values[:, 0] // 86_400) for values, _ in whole]
        if max(spans) <= 2 * min(spans):
            raise sheet.refusal(
                line, f"'{text}' could have the day or the month first; write dates as 2026-01-31"
            )
        order = "day" if spans[0] < spans[1] else "month"
        log.warning(
            "%s:%d: '%s' is read %s first, since the days then follow on", sheet.path, line, text, order
        )
        whole = whole[order == "month" :]
    (wall_s, offset_s, lengths_s), zones = whole[0][0].T, whole[0][1]
    return (
        wall_s,
        offset_s,
        zones,
        None if np.isnan(lengths_s).any() else np.where(lengths_s < 0, lengths_s % 86_400, lengths_s),
    )


def _on_clock(sheet: Sheet, wall_s: Floats, clock: tzinfo | None, empty: Flags | bool = False) -> Floats:
    seconds = on_clock(wall_s, clock or UTC)
    if (skipped := np.isnan(seconds) & ~np.asarray(empty)).any():
        raise sheet.refusal(
            sheet.lines[skipped][0],
            f"the clocks in {clock} skip {wall_time(wall_s[skipped][0]):%Y-%m-%d %H:%M}; "
            "if the times are on another clock, write its offset after each, as in +01:00",
        )
    return seconds


def _confirm(sheet: Sheet, name: str, rows: list[int], seconds: Floats, clock: tzinfo | None) -> None:
    """A name such as CST stands for several offsets, so it can only confirm the clock."""
    for row in rows[:: 1 + len(rows) // 10_000] if clock else ():
        if (
            np.isfinite(seconds[row])
            and (own := datetime.fromtimestamp(seconds[row], clock).tzname()) != name
        ):
            cause = f"the clocks in {clock} show {own} then, and not {name}; write offsets, as in +01:00"
            raise sheet.refusal(sheet.lines[row], cause)


def _counted(sheet: Sheet, heading: str, numbers: Floats, clock: tzinfo | None) -> Stamps:
    least, most = float(numbers.min()), float(numbers.max())
    unit_s = _COUNTED_S.get(["", *words_of(heading)][-1], 1)
    if least > 25_000 and most < 110_000 and most - least < len(numbers) and unit_s in (1, 86_400):
        wall_s = _SPREADSHEET_DAY_ZERO_S + (numbers * 86_400).round()
        return Stamps(_on_clock(sheet, wall_s, clock), str(clock or "no named clock"))
    for per_s in (1, 1e3, 1e6, 1e9):
        if least / per_s > 1e8 and most / per_s < 1e10:
            return Stamps(numbers / per_s, "Unix time")
    return Stamps(numbers.clip(-1e18, 1e18) * unit_s, "a count from the start", dated=False)


def _yearless(sheet: Sheet, columns: list[int], clock: tzinfo | None, year: int | None) -> Stamps:
    """They are in standard time. Each step back, as after a design day or in December, begins a new year."""
    has_leap_day = any(re.match("0?2/29", text) for text in _texts(sheet, columns))
    year = _LEAP_YEAR if has_leap_day else year or _LEAP_YEAR + 1
    texts = lambda: (text.replace(" ", f"/{year} ", 1) for text in _texts(sheet, columns))  # noqa: E731
    wall_s = _parsed(sheet, columns, texts, day_first=False)[0]
    years = np.cumsum(np.diff(wall_s, prepend=wall_s[0]) < -86_400).clip(None, 40)
    offset = min(
        datetime(year, month, 1, tzinfo=clock or UTC).utcoffset() or UTC.utcoffset(None) for month in (1, 7)
    )
    seconds = wall_s + (years - years[-1]) * (365 + has_leap_day) * 86_400 - offset.total_seconds()
    return Stamps(seconds, f"{timezone(offset)}, taken to be in {year}", yearless=True)
