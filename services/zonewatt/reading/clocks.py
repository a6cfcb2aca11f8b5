"""The clock that a text names, and wall times as seconds since 1970 on a clock."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from zonewatt.horizon import Floats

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
_OFFSET = re.compile(r"\b(?:UTC|GMT)(?: ?([-+\u2212]) ?(\d\d?)(?::?(\d\d))?)?\b|^([-+])(\d\d):?(\d\d)$", re.I)
_QUARTER_S = 900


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


def on_clock(wall_s: Floats, clock: tzinfo) -> Floats:
    """`wall_s` count from 1970 as if the clock were UTC. One that the clock skips is NaN, and an hour that it
    repeats is told apart by the order of the rows."""
    quarters, which = np.unique(wall_s // _QUARTER_S, return_inverse=True)
    starts = (wall_time(quarter * _QUARTER_S) for quarter in quarters.tolist())
    offsets = [
        [start.replace(tzinfo=clock, fold=n).timestamp() - start.timestamp() for n in (0, 1)]
        for start in starts
    ]
    early_s, late_s = (wall_s + each[which] for each in np.array(offsets).reshape(-1, 2).T)
    seconds = np.where(late_s < early_s, np.nan, early_s)
    order = -1 if len(wall_s) and wall_s[0] > wall_s[-1] else 1  # newest first is read from the end
    for row in np.flatnonzero(late_s > early_s)[::order].tolist():
        if 0 <= row - order < len(seconds) and early_s[row] <= seconds[row - order]:
            seconds[row] = late_s[row]
    return seconds
