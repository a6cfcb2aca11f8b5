"""What the operator is told. A trouble that stands keeps its beginning, and is logged once.

A step's report has every trouble that stood at some time since the last one, so a brief one is not missed.
"""

import logging
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Literal, NamedTuple

from zonewatt.messages import Notice

log = logging.getLogger(__name__)

#: A summary spells out no more notices than this, since a fault of the network gives one for every zone.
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


#: A trouble's kind, zone and `about`.
_Key = tuple[Kind, str | None, str]


class Noticeboard:
    def __init__(self) -> None:
        self._standing: dict[_Key, Notice] = {}
        self._posted: set[_Key] = set()
        #: What is wrong with the service's own files, or stands in them. Its process sets this.
        self.file_troubles: Callable[[], Iterable[Trouble]] = tuple

    def post(self, time: datetime, troubles: Iterable[Trouble]) -> None:
        for trouble in troubles:
            key = (trouble.kind, trouble.zone, trouble.about)
            before = self._standing.get(key)
            if before is None:
                log.warning("%s", trouble.text)
            since = before.since if before else time
            self._standing[key] = Notice(kind=trouble.kind, zone=trouble.zone, since=since, text=trouble.text)
            self._posted.add(key)

    def take(self) -> list[Notice]:
        """Those posted since the last call, the building's own first. The rest have ended."""
        self._standing = {key: notice for key, notice in self._standing.items() if key in self._posted}
        self._posted = set()
        return sorted(self._standing.values(), key=lambda notice: notice.zone is not None)


def sentences(notices: list[Notice]) -> list[str]:
    texts = [notice.text for notice in notices[:MOST_SENTENCES]]
    if len(notices) > MOST_SENTENCES:
        texts.append(f"There are {len(notices) - MOST_SENTENCES} more.")
    return texts
