"""What the operator is told. A trouble that stands keeps its beginning, and is logged once.

A step's report has every trouble that stood at some time since the last one, so a brief one is not missed.
"""

import logging
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Literal, NamedTuple

from zonewatt.messages import Notice

log = logging.getLogger(__name__)

MOST_SENTENCES = 20

Kind = Literal[
    "over_cap",
    "cap_floor",
    "little_to_gain",
    "meter_fault",
    "no_forecast",
    "sensor_silent",
    "sensor_fault",
    "sensor_jump",
    "sensor_stuck",
    "wrong_unit",
    "output_failed",
    "output_fault",
    "output_outranked",
    "no_response",
    "stuck_on",
    "window_open",
    "run_cut_short",
    "feed_failed",
    "event_unmet",
    "file_damaged",
    "not_saved",
]


class Trouble(NamedTuple):
    kind: Kind
    zone: str | None
    text: str
    #: What tells it from another of its kind and zone. The text does not, since its figures change.
    about: str = ""


class Noticeboard:
    def __init__(self) -> None:
        self._standing: dict[tuple[str, str | None, str], Notice] = {}
        self._posted: set[tuple[str, str | None, str]] = set()
        #: What is wrong with the service's own files, or stands in them. Its process sets this.
        self.file_troubles: Callable[[], Iterable[Trouble]] = tuple

    def post(self, time: datetime, troubles: Iterable[Trouble]) -> None:
        for kind, zone, text, about in troubles:
            key = kind, zone, about
            if (before := self._standing.get(key)) is None:
                log.warning("%s", text)
            self._standing[key] = Notice(
                kind=kind, zone=zone, since=before.since if before else time, text=text
            )
            self._posted.add(key)

    def take(self) -> list[Notice]:
        """Those posted since the last call, the building's own first. The rest have ended."""
        self._standing = {key: notice for key, notice in self._standing.items() if key in self._posted}
        self._posted = set()
        return sorted(self._standing.values(), key=lambda notice: notice.zone is not None)


def sentences(notices: list[Notice]) -> list[str]:
    more = len(notices) - MOST_SENTENCES
    return [notice.text for notice in notices[:MOST_SENTENCES]] + [f"There are {more} more."] * (more > 0)
