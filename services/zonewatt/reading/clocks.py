"""The clock that a text names, and wall times as seconds since 1970 on a clock."""

import re
from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from zonewatt.horizon import Flags, Floats

#: Names that mean one offset, in hours, wherever they are used.
OFFSETS_H = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "mez": 1,
    "cest": 2,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
}
#: Over a whole column these mean the region's clock, summer time and all. So Europe's markets use them.
_REGIONS = {
    "Europe/Brussels": r"CES?T|MES?Z|Central European",
    "Europe/Helsinki": r"EES?T|Eastern European",
    "Europe/Lisbon": r"WET",
    "Europe/London": r"GMT ?/ ?BST|UK time",
    "America/New_York": r"EP?T|EST ?/ ?EDT|Eastern Time",
    "America/Chicago": r"CP?T|CST ?/ ?CDT|Central Time",
    "America/Denver": r"MP?T|MST ?/ ?MDT|Mountain Time",
    "America/Los_Angeles": r"PP?T|PST ?/ ?PDT|Pacific Time",
}
#: These mean different things in different places, so they can only confirm a clock.
_LOCAL = re.compile(r"\b(?:[ECMPAH][SD]T|AK[SD]T|[BIJK]ST|A[ECW][SD]T|NZ[SD]T|SAST|SGT|HKT|MSK)\b")
_OFFSET = re.compile(
    r"\b(?:UTC|GMT)(?! offset)(?: ?([-+\u2212]) ?(\d\d?)(?::?(\d\d))?)?\b|^([-+])(\d\d):?(\d\d)$", re.I
)
#: The regions in which each such name is used, and the year whose rules give its offset.
_REGIONS_OF = {
    **dict.fromkeys(("EST", "EDT"), "America/New_York"),
    **dict.fromkeys(("MST", "MDT"), "America/Denver"),
    **dict.fromkeys(("PST", "PDT"), "America/Los_Angeles"),
    **dict.fromkeys(("AST", "ADT"), "America/Halifax"),
    **dict.fromkeys(("AKST", "AKDT"), "America/Anchorage"),
    **dict.fromkeys(("AEST", "AEDT"), "Australia/Sydney"),
    **dict.fromkeys(("ACST", "ACDT"), "Australia/Adelaide"),
    **dict.fromkeys(("NZST", "NZDT"), "Pacific/Auckland"),
    "CST": "America/Chicago Asia/Shanghai",
    "CDT": "America/Chicago",
    "HST": "Pacific/Honolulu",
    "AWST": "Australia/Perth",
    "BST": "Europe/London",
    "IST": "Asia/Kolkata Europe/Dublin Asia/Jerusalem",
    "JST": "Asia/Tokyo",
    "KST": "Asia/Seoul",
}
_RULES_OF_YEAR = 2025
HOUR_S = 3600
_QUARTER_S = 900
_DAY_S = 86_400


def clock_in(text: str, *, short: bool = True) -> tzinfo | str | None:
    """A name that can only confirm a clock is returned as it is. Two letters count only if `short` ones do."""
    for name in re.findall(r"\b[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}", text):
        try:
            return ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            continue
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|_|(?i:(?<=[a-z])(?=utc\b)|(?<=\butc)(?=[a-z]))", " ", text)
    for region, pattern in _REGIONS.items():
        found = re.search(rf"\b(?:{pattern})\b", text, re.I * (short and not region.startswith("America")))
        if found and (short or len(found[0]) > 2):
            return ZoneInfo(region)
    if offset := _OFFSET.search(text):
        sign, hours, minutes = offset.groups()[:3] if offset[4] is None else offset.groups()[3:]
        seconds = (3600 * int(hours or 0) + 60 * int(minutes or 0)) * (1 if sign == "+" else -1)
        return timezone(timedelta(seconds=seconds)) if 0 < abs(seconds) < 86_400 else UTC
    return local[0] if (local := _LOCAL.search(text)) else None


def wall_time(wall_s: float) -> datetime:
    return datetime.fromtimestamp(wall_s, UTC)


def local_text(seconds: float, clock: tzinfo) -> str:
    return f"{datetime.fromtimestamp(seconds, clock):%F %R}"


def name_of_clock(clock: tzinfo) -> str:
    """As `clock_in` reads it: UTC, UTC-5, UTC+9:30 or Europe/Berlin."""
    return re.sub(r"(?<=^UTC[-+])0|(?<=\d):00$", "", str(clock))


def clocks_called(name: str) -> list[tzinfo]:
    """What a name such as EST may mean: its offset all year; or loosely, a region's clock with its summer time."""
    regions = [ZoneInfo(region) for region in _REGIONS_OF.get(name, "").split()]
    moments = [datetime(_RULES_OF_YEAR, month, 1, tzinfo=region) for region in regions for month in (1, 7)]
    steady = [timezone(each.utcoffset() or timedelta()) for each in moments if each.tzname() == name]
    return list(dict.fromkeys([*steady, *filter(_changes, regions)]))


def _changes(clock: tzinfo) -> bool:
    return len({datetime(_RULES_OF_YEAR, month, 1, tzinfo=clock).utcoffset() for month in (1, 7)}) > 1


def standard_time(clock: tzinfo, year: int) -> timezone:
    """Some zones count winter as a negative saving, so it is the year's lowest offset."""
    return timezone(
        min(datetime(year, month, 1, tzinfo=clock).utcoffset() or timedelta() for month in (1, 7))
    )


def _by_quarter(seconds: Floats, value_at: Callable[[float], float]) -> Floats:
    """Of something that changes only with the clocks. It is worked out by the quarter hour only near a change."""
    days, day_of = np.unique(seconds // _DAY_S, return_inverse=True)
    ends = np.array([[value_at(_DAY_S * (day + end)) for end in (0, 1)] for day in days.tolist()]).reshape(
        -1, 2
    )
    values: Floats = ends[day_of, 0]
    for row in np.flatnonzero((ends[:, 0] != ends[:, 1])[day_of]).tolist():
        values[row] = value_at(seconds[row] // _QUARTER_S * _QUARTER_S)
    return values


def offsets_s(seconds: Floats, clock: tzinfo) -> Floats:
    """The clock's lead on UTC at these moments."""

    def offset_s(moment_s: float) -> float:
        return (datetime.fromtimestamp(moment_s, clock).utcoffset() or timedelta()).total_seconds()

    return _by_quarter(seconds, cache(offset_s))


def _moments_s(wall_s: Floats, clock: tzinfo, fold: int) -> Floats:
    def lag_s(each_s: float) -> float:
        return wall_time(each_s).replace(tzinfo=clock, fold=fold).timestamp() - each_s

    return wall_s + _by_quarter(wall_s, cache(lag_s))


def is_repeated(wall_s: Floats, clock: tzinfo) -> Flags:
    return _moments_s(wall_s, clock, 1) > _moments_s(wall_s, clock, 0)


def on_clock(wall_s: Floats, clock: tzinfo) -> Floats:
    """`wall_s` count from 1970 as if the clock were UTC. One that the clock skips is NaN. In an hour that it
    repeats, a time that comes twice is first the earlier, and any other is told by the row before it."""
    early_s = _moments_s(wall_s, clock, 0)
    late_s = _moments_s(wall_s, clock, 1)
    seconds = np.where(late_s < early_s, np.nan, early_s)
    order = -1 if len(wall_s) and wall_s[0] > wall_s[-1] else 1  # newest first is read from the end
    rows = np.flatnonzero(late_s > early_s)[::order].tolist()
    counts = Counter(wall_s[rows].tolist())
    seen: Counter[float] = Counter()
    for row in rows:
        seen[wall_s[row]] += 1
        if counts[wall_s[row]] % 2 == 0:
            is_late = 2 * seen[wall_s[row]] > counts[wall_s[row]]
        else:
            is_late = (
                0 <= row - order < len(seconds)
                and early_s[row] <= seconds[row - order] < late_s[row] + HOUR_S
            )
        if is_late:
            seconds[row] = late_s[row]
    return seconds
