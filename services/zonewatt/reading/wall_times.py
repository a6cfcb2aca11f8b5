"""A sheet's times as they are written, before they are put on a clock.

Whether 01/02 is in January or February is settled for a whole column: by its heading, by a day above 12, or by
the days following on.
"""

import logging
import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice

import numpy as np

from zonewatt.horizon import Floats, Places
from zonewatt.reading.choices import Choice, Keys
from zonewatt.reading.clocks import wall_time
from zonewatt.reading.headings import is_end, key_of, words_of
from zonewatt.reading.sheets import Sheet
from zonewatt.reading.stamps import DAY_S, day_in, stamp_of

log = logging.getLogger(__name__)

HOUR_WORDS = {"hour", "hours", "hr", "he", "stunde", "hora", "ora", "heure", "uur", "godzina", "hodina"}
#: How many numbered periods a day may have.
_PERIODS_A_DAY = (24, 48, 96, 144, 288)
#: Two whole stamps; and a stamp's own time of day with the next, or only their hours.
_RANGE = re.compile(
    r"(.{6,60}?)(?: [-\u2013] | ?\u2013 ?| to | bis |(?<=[\dz])/(?=\d{4}-))(?=.*[/.-].*[/.-]|[a-z]{3})(.{6,60})"
)
_CLOCK_RANGE = re.compile(
    r"(.{6,60}[ t])(\d\d?)(?::(\d\d))?(?::00)?( ?)[-\u2013] ?(\d\d?)(?::(\d\d))?(?::00)?"
)


@dataclass(frozen=True)
class WallTimes:
    #: Since 1970, as if their clock were UTC.
    wall_s: Floats
    #: NaN where a time has none.
    offset_s: Floats
    #: For each name such as EST, the first row of each hour that has it.
    zones: dict[str, list[int]]
    #: Where each is a range: its end on the wall, less its start.
    lengths_s: Floats | None = None
    #: Where the rows are numbered through each day: how long each is, and the midnight of its day.
    period_s: float | None = None
    midnight_s: Floats | None = None


def read_wall_times(sheet: Sheet, columns: list[int], keys: Keys) -> WallTimes:
    """`columns` hold a whole time; or a day, and a time of day or the numbers of its periods."""
    day_first = None if keys.date_order is None else keys.date_order == "day-first"
    if len(columns) == 1 or not _is_numbered(sheet, columns[1]):
        return parsed(sheet, columns, lambda: texts_of(sheet, columns), keys, day_first)
    days = parsed(sheet, columns, lambda: map(cache(_day_of), sheet.cells(columns[0])), keys, day_first)
    return _numbered(sheet, columns, days)


def texts_of(sheet: Sheet, columns: list[int]) -> Iterator[str]:
    """In lower case, with single spaces."""
    if len(columns) == 1:
        return map(_plain, sheet.cells(columns[0]))
    days = map(cache(_day_of), sheet.cells(columns[0]))
    times = map(cache(_plain), sheet.cells(columns[1]))
    return (f"{day} {time}".strip() for day, time in zip(days, times, strict=True))


def _plain(cell: str) -> str:
    return " ".join(cell.lower().split())


def _day_of(cell: str) -> str:
    return day_in(cell) or _plain(cell)


def _is_whole(cell: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,4}(\.0)?", cell))


def _is_numbered(sheet: Sheet, place: int) -> bool:
    """Hours that run to 25:00 are numbers too."""
    return all(map(_is_whole, sheet.sample(place))) or bool((sheet.columns[place] == "25:00").any())


def _whole_numbers(sheet: Sheet, place: int) -> Places:
    cells = np.strings.replace(sheet.columns[place], ":00", "")
    for cell in dict.fromkeys(cells.tolist()):
        if not _is_whole(cell):
            line = sheet.lines[cells == cell][0]
            raise sheet.refusal(
                line, f"'{cell:.60}' is not a time like the others in '{sheet.header[place]}'"
            )
    return cells.astype(float).astype(np.int64)


def _numbered(sheet: Sheet, columns: list[int], days: WallTimes) -> WallTimes:
    """Hours, perhaps with their quarters or minutes in a further column; a day's periods; or times such as 1430."""
    heading = sheet.header[columns[1]]
    numbers = _whole_numbers(sheet, columns[1])
    least = int(numbers.min())
    most = int(numbers.max())
    if 100 <= most <= 2400 and not (numbers % 5).any() and (numbers % 100 < 60).all():
        return replace(days, wall_s=days.wall_s + 3600 * (numbers // 100) + 60 * (numbers % 100))
    is_hours = most <= 25 and (len(columns) > 2 or bool(HOUR_WORDS & set(words_of(heading))))
    if is_hours and least and most < 24 and not is_end(heading):
        raise sheet.refusal(
            sheet.header_line, f"'{heading}' could count from 0 or from 1; write the hours as 14:00"
        )
    # The day on which the clocks change has an hour more or less.
    count = 24 if is_hours else next((n for n in _PERIODS_A_DAY if abs(most + (not least) - n) <= n / 24), 0)
    if not count:
        cause = (
            f"'{heading}' counts to {most}, which does not show how long each is; write the times as 14:00"
        )
        raise sheet.refusal(sheet.header_line, cause)
    period_s = DAY_S / count
    # Where they are called ends they stay so, since the caller goes by the heading.
    are_ends = len(columns) == 2 and is_end(heading)
    since_s = (numbers - (least > 0 and not are_ends)) * period_s
    if len(columns) > 2:
        parts = _whole_numbers(sheet, columns[2])
        values = np.unique(parts)
        period_s /= len(values)
        since_s = since_s + values.searchsorted(parts) * period_s
    return replace(days, wall_s=days.wall_s + since_s, period_s=period_s, midnight_s=days.wall_s)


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


def _read(ranges: Iterable[tuple[str, str | None]], day_first: bool) -> WallTimes:
    """Up to the first that cannot be."""
    values = array("d")
    zones: dict[str, list[int]] = {}
    last = (0.0, "")
    for row, (start, end) in enumerate(ranges):
        try:
            wall_s, offset_s, zone = stamp_of(start, day_first)
            values.extend((wall_s, offset_s, stamp_of(end, day_first).wall_s - wall_s if end else np.nan))
        except ValueError:
            break
        if zone and last != (last := (wall_s // 3600, zone)):
            zones.setdefault(zone, []).append(row)
    walls_s, offsets_s, lengths_s = np.frombuffer(values).reshape(-1, 3).T
    return WallTimes(walls_s, offsets_s, zones, None if np.isnan(lengths_s).any() else lengths_s)


def parsed(
    sheet: Sheet, columns: list[int], texts: Callable[[], Iterator[str]], keys: Keys, day_first: bool | None
) -> WallTimes:
    split = _splitter(list(islice(texts(), 50)))
    heading = key_of(" ".join([sheet.header[columns[0]], *sheet.notes[columns[0]]]))
    # ENTSO-E's market time units have the day first.
    if keys.date_order is None and re.search(r"^mtu|dd_mm|mm_dd_y", heading):
        day_first = not re.search("mm_dd_y", heading)
    # Only dates such as 01/02/2026 and 01-02-26 have two readings.
    if day_first is None and not any(map(re.compile(r"\D*\d\d?[-/ ]+\d").match, texts())):
        day_first = True
    orders = (True, False) if day_first is None else (day_first,)
    tries = [_read(map(split, texts()), order) for order in orders]
    whole = [each for each in tries if len(each.wall_s) == len(sheet.lines)]
    if not whole:
        row = max(len(each.wall_s) for each in tries)
        cause = (
            f"'{sheet.text_at(row, columns):.60}' is not a time like the others; write it as 2026-01-31 14:00"
        )
        raise sheet.refusal(sheet.lines[row], cause)
    return whole[0] if len(whole) == 1 else _likelier(sheet, columns[0], whole[0], whole[1], keys)


def _likelier(
    sheet: Sheet, place: int, day_first: WallTimes, month_first: WallTimes, keys: Keys
) -> WallTimes:
    differ = np.flatnonzero(day_first.wall_s != month_first.wall_s)
    if not len(differ):
        return day_first
    row = differ[0]
    line = sheet.lines[row]
    text = sheet.text_at(row, [place])
    orders = {"day": day_first, "month": month_first}
    spans = {order: np.ptp(each.wall_s // DAY_S) for order, each in orders.items()}
    if max(spans.values()) <= 2 * min(spans.values()):
        remedy = "say which" if keys.spell else "write dates as 2026-01-31"
        choices = [
            Choice({"date_order": f"{order}-first"}, f"it is {wall_time(each.wall_s[row]):%d %B %Y}")
            for order, each in orders.items()
        ]
        raise keys.refusal(
            sheet.doubt(line, f"'{text}' could have the day or the month first; {remedy}", choices)
        )
    order = min(spans, key=spans.__getitem__)
    log.warning("%s:%d: '%s' is read %s first, since the days then follow on", sheet.path, line, text, order)
    return orders[order]
