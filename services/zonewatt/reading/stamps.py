"""One time stamp, however it is spelt."""

import re
from contextlib import suppress
from datetime import date
from functools import lru_cache
from math import nan
from typing import NamedTuple

from zonewatt.reading.clocks import OFFSETS_H

_MONTHS = "january february march april may june july august september october november december"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<date>(?:\d+|[a-z]+)(?:st|nd|rd|th)?[-/. ]+(?:\d+|[a-z]+)(?:st|nd|rd|th)?[-/., ]+\d+)"
    r"(?:(?:t|,? |, ?| at | - )(?P<h>\d\d?)(?:[:.](?P<m>\d\d)|(?= ?[ap]\.?m))(?:[:.](?P<s>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap])?(?(half)\.?m\.?))?"
    r" ?\(?(?P<zone>[a-z]{1,5})?\)? ?(?:(?P<sign>[+-])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?",
    re.ASCII,
)
COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)[t ]?(\d\d)(\d\d)(\d\d)?(z?)")
DAY_S = 86_400
SPREADSHEET_DAY_ZERO_S = -25_569 * DAY_S
_DAY_ZERO = date(1970, 1, 1).toordinal()


class Stamp(NamedTuple):
    #: Since 1970, as if its clock were UTC.
    wall_s: float
    #: NaN if it has none.
    offset_s: float
    #: A name such as EST, which is no offset.
    zone: str


def is_stamp(cell: str) -> bool:
    for day_first in (True, False):
        with suppress(ValueError):
            stamp_of(" ".join(cell[:200].lower().split()), day_first)
            return True
    return False


def day_in(cell: str) -> str | None:
    """Its date as `stamp_of` reads it, if it has no time of day other than midnight."""
    if compact := re.fullmatch(r"((?:19|20)\d\d)([01]\d)([0-3]\d)", cell, re.ASCII):
        return "-".join(compact.groups())
    if re.fullmatch(r"[3-7]\d{4}", cell, re.ASCII):  # a spreadsheet's day number
        return date.fromordinal(_DAY_ZERO + SPREADSHEET_DAY_ZERO_S // DAY_S + int(cell)).isoformat()
    stamp = _STAMP.fullmatch(" ".join(cell[:200].lower().split()))
    if not stamp or not is_stamp(cell):
        return None
    is_midnight = int(stamp["h"] or 0) == (12 if stamp["half"] == "a" else 0) and not int(stamp["m"] or 0)
    return stamp["date"] if is_midnight else None


def stamp_of(text: str, day_first: bool) -> Stamp:
    """`text` is in lower case, with single spaces. Raises ValueError."""
    # Years of readings have few dates and few times of day, so each is read once.
    cut = text.find(":") - 3
    cut += not text[cut + 1 : cut + 2].isdigit()
    if cut > 5 and text[cut] in " t" and (midnight_s := _plain_midnight_s(text[:cut], day_first)) is not None:
        since_s, offset_s, zone = _time_of_day(text[cut:])
        return Stamp(midnight_s + since_s, offset_s, zone)
    return _whole_stamp(text, day_first)


@lru_cache(maxsize=4096)
def _plain_midnight_s(text: str, day_first: bool) -> int | None:
    """None if the text is more or less than a date."""
    stamp = _STAMP.fullmatch(text[:100])
    return _midnight_s(text, day_first) if stamp and stamp["date"] == text else None


@lru_cache(maxsize=4096)
def _time_of_day(text: str) -> Stamp:
    return _whole_stamp(f"1970-01-01{text}", day_first=True)


def _whole_stamp(text: str, day_first: bool) -> Stamp:
    if compact := COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}{}".format(*compact.groups("00"))
    if len(text) > 100 or not (stamp := _STAMP.fullmatch(text)):
        raise ValueError(text)
    day, hours, minutes, seconds, half, zone, sign, zone_h, zone_m = stamp.groups("")
    hour = int(hours or 0)
    minute = int(minutes or 0)
    offset_s = nan
    if hour > (12 if half else 24) or minute > 59 or int(zone_h or 0) > 23:
        raise ValueError(text)
    if half:
        hour = hour % 12 + 12 * (half == "p")
    if sign:
        offset_s = (3600 * int(zone_h) + 60 * int(zone_m or 0)) * (-1 if sign == "-" else 1)
    elif zone in OFFSETS_H:
        offset_s = 3600 * OFFSETS_H[zone]
    elif 0 < len(zone) < 3:
        raise ValueError(text)
    wall_s = _midnight_s(day, day_first) + 3600 * hour + 60 * minute + float(seconds.replace(",", ".") or 0)
    return Stamp(wall_s, offset_s, zone if offset_s is nan else "")


@lru_cache(maxsize=4096)
def _midnight_s(text: str, day_first: bool) -> int:
    first, second, third = re.findall(r"\d+|[a-z]{3,}", text)
    if first.isdigit() and len(first) == 4:
        year = first
        month = second
        day = third
    elif first.isdigit() and (day_first or "." in text or second.isalpha()):
        day = first
        month = second
        year = third
    else:
        month = first
        day = second
        year = third
    if month.isalpha():
        month = str([name.startswith(month) for name in _MONTHS.split()].index(True) + 1)
    full_year = int(year) + 2000 * (len(year) == 2)
    if not 1970 <= full_year <= 2200 or max(len(month), len(day)) > 4:
        raise ValueError(text)
    return (date(full_year, int(month), int(day)).toordinal() - _DAY_ZERO) * DAY_S
