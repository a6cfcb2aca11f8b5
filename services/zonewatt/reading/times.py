"""A sheet's time stamps, however they are spelt, as seconds since 1970.

Whether 01/02 is in January or February is settled for a whole column: by a day above 12, or by the
days following on. A time with no offset is on the local clock, and an hour that the clock repeats is
told apart by the order of the rows.
"""

import logging
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from zonewatt.reading.sheets import Sheet

log = logging.getLogger(__name__)

_HEADINGS = ("timestamp", "time stamp", "datetime", "date time", "time", "start", "from", "date")
_MONTHS = "january february march april may june july august september october november december"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<date>(?:\d+|[a-z]+)(?:st|nd|rd|th)?[-/. ]+(?:\d+|[a-z]+)(?:st|nd|rd|th)?[-/., ]+\d+)"
    r"(?:(?:t|,? |, ?| at )(?P<h>\d\d?)[:.](?P<m>\d\d)(?:[:.](?P<s>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap])?(?(half)\.?m\.?))?"
    r" ?(?P<zone>[a-z]{1,5})? ?(?:(?P<sign>[+-])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)[t ]?(\d\d)(\d\d)(\d\d)?(z?)")
_SPREADSHEET_DAY_ZERO = datetime.fromisoformat("1899-12-30")


@dataclass(frozen=True)
class Stamps:
    seconds: list[float]
    #: False where the column only counts seconds from some start.
    dated: bool = True


def time_columns(sheet: Sheet, name: str | None = None) -> list[int]:
    """The named column, or one with a usual name, or the first. Date and time of day may stand apart."""
    usual = (place for heading in _HEADINGS if (place := sheet.find(heading)) is not None)
    first = next(place for place, heading in enumerate(sheet.header) if heading)
    place = sheet.column(name) if name else next(usual, first)
    row = list(sheet.rows.values())[len(sheet.rows) // 2]
    for date_place in (place - 1, place):
        if 0 <= date_place < len(row) - 1 and re.match(r"\d\d?:\d\d", row[date_place + 1]):
            day = _STAMP.fullmatch(row[date_place].lower())
            if day and not day["h"]:
                return [date_place, date_place + 1]
    return [place]


def read_stamps(sheet: Sheet, columns: list[int], clock: tzinfo | None) -> Stamps:
    """With no `clock`, times that have no offset are taken as they stand."""
    texts = {
        line: " ".join(" ".join(row[place] for place in columns).split()) for line, row in sheet.rows.items()
    }
    if all(re.fullmatch(r"[\d.,e+-]+", text) and not _COMPACT.fullmatch(text) for text in texts.values()):
        numbers = [each for each in sheet.numbers({columns[0]: ()})[columns[0]] if each is not None]
        if len(numbers) == len(texts):
            return _counted(sheet, numbers, clock)
    seconds = _on_clock(sheet, _moments(sheet, texts), clock)
    if clock:
        _check_zone_names(sheet, texts, seconds, clock)
    return Stamps(seconds)


def _check_zone_names(sheet: Sheet, texts: dict[int, str], seconds: list[float], clock: tzinfo) -> None:
    """A name such as CST stands for several offsets, so it can only confirm the clock."""
    for (line, text), second in zip(texts.items(), seconds, strict=True):
        if (name := re.search(r"[A-Z]{3,5}$", text)) and name[0] not in ("UTC", "GMT"):
            own = datetime.fromtimestamp(second, clock).tzname() or ""
            if own.isalpha() and own != name[0]:
                cause = (
                    f"the clocks in {clock} show {own} then, and not {name[0]}; write offsets, as in +01:00"
                )
                raise sheet.refusal(line, cause)


def _counted(sheet: Sheet, numbers: list[float], clock: tzinfo | None) -> Stamps:
    least, most = min(numbers), max(numbers)
    if least > 25_000 and most < 110_000 and most - least < len(numbers):
        days = [_SPREADSHEET_DAY_ZERO + timedelta(seconds=round(number * 86_400)) for number in numbers]
        return Stamps(_on_clock(sheet, days, clock))
    seconds = [number / 1000 for number in numbers] if least > 1e11 else numbers
    return Stamps(seconds, dated=min(seconds) > 1e8 and max(seconds) < 1e10)


def _moments(sheet: Sheet, texts: dict[int, str]) -> list[datetime]:
    day_first = _read_all(texts, True)
    year_first = all(text[:4].isdigit() for text in texts.values())
    month_first = day_first if year_first else _read_all(texts, False)
    whole = [moments for moments in (day_first, month_first) if len(moments) == len(texts)]
    if not whole:
        line, text = list(texts.items())[max(len(day_first), len(month_first))]
        raise sheet.refusal(line, f"'{text:.60}' is not a time like the others; write it as 2026-01-31 14:00")
    if len(whole) == 1 or day_first == month_first:
        return whole[0]
    line, text = next(
        each for each, a, b in zip(texts.items(), day_first, month_first, strict=True) if a != b
    )
    spans = [max(days := [moment.toordinal() for moment in moments]) - min(days) for moments in whole]
    if max(spans) <= 2 * min(spans):
        raise sheet.refusal(
            line, f"'{text}' could have the day or the month first; write dates as 2026-01-31"
        )
    order = "day" if spans[0] < spans[1] else "month"
    log.warning("%s:%d: '%s' is read %s first, since the days then follow on", sheet.path, line, text, order)
    return whole[spans.index(min(spans))]


def _read_all(texts: dict[int, str], day_first: bool) -> list[datetime]:
    """The stamps up to the first that cannot be read."""
    moments = []
    for text in texts.values():
        try:
            moments.append(_moment(text.lower(), day_first))
        except (ValueError, OverflowError):
            break
    return moments


def _moment(text: str, day_first: bool) -> datetime:
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}{}".format(*compact.groups("00"))
    if not (stamp := _STAMP.fullmatch(text)):
        raise ValueError(text)
    hour, minute = int(stamp["h"] or 0), int(stamp["m"] or 0)
    if hour > (12 if stamp["half"] else 24) or minute > 59:
        raise ValueError(text)
    if stamp["half"]:
        hour = hour % 12 + 12 * (stamp["half"] == "p")
    zone = None
    if stamp["sign"] or stamp["zone"] in ("z", "utc", "gmt"):
        offset = timedelta(hours=int(stamp["zh"] or 0), minutes=int(stamp["zm"] or 0))
        zone = timezone(-offset if stamp["sign"] == "-" else offset)
    elif stamp["zone"] and len(stamp["zone"]) < 3:
        raise ValueError(text)
    seconds = float((stamp["s"] or "0").replace(",", "."))
    midnight = datetime(*_date(stamp["date"], day_first), tzinfo=zone)
    return midnight + timedelta(hours=hour, minutes=minute, seconds=seconds)


def _date(text: str, day_first: bool) -> tuple[int, int, int]:
    first, second, third = re.findall(r"\d+|[a-z]{3,}", text)
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isdigit() and (day_first or "." in text or second.isalpha()):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    if month.isalpha():
        month = str([name.startswith(month) for name in _MONTHS.split()].index(True) + 1)
    full_year = int(year) + 2000 * (len(year) == 2)
    if not 1970 <= full_year <= 2200:
        raise ValueError(text)
    return full_year, int(month), int(day)


def _on_clock(sheet: Sheet, moments: list[datetime], clock: tzinfo | None) -> list[float]:
    # Newest first is read from the end.
    order = -1 if moments[0].replace(tzinfo=None) > moments[-1].replace(tzinfo=None) else 1
    seconds: list[float] = []
    for line, moment in zip(list(sheet.rows)[::order], moments[::order], strict=True):
        if clock is None and (moment.tzinfo is None) != (moments[0].tzinfo is None):
            raise sheet.refusal(line, "some times have an offset from UTC and some have none")
        early, late = (
            moment.replace(tzinfo=moment.tzinfo or clock or UTC, fold=n).timestamp() for n in (0, 1)
        )
        if late < early:
            raise sheet.refusal(
                line,
                f"the clocks in {clock} skip {moment:%Y-%m-%d %H:%M}; "
                "if the times are on another clock, write its offset after each, as in +01:00",
            )
        seconds.append(late if seconds and early <= seconds[-1] else early)
    return seconds[::order]
