"""A utility's events in one form, whichever version they came in, and the caps and prices that they come to.

`Event` and `Report` are stored in `feeds.json` by the names of their fields.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Literal, NamedTuple

from zonewatt.site import Site
from zonewatt.site.feeds import OpenAdr
from zonewatt_feeds.spans import Layer, Span, joined, prevailing
from zonewatt_feeds.web import FeedError

#: Stands for no end. It is under the ten years that a command to the allocator may last.
FOR_EVER_S = 9 * 365 * 86_400.0
#: The rank of an event that has no priority.
NO_PRIORITY = 2**31
#: What an event says is worked out this far ahead.
AHEAD_S = 14 * 86_400.0
#: What is past is kept this long, for the reports on it.
BEHIND_S = 14 * 86_400.0
#: Of an event's name, which is only shown.
MOST_NAME_CHARACTERS = 200
_DURATION = re.compile(
    r"P(?=\d|T\d)(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)W)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?)?"
)
#: The length of each part of a duration, from years to seconds.
_PARTS_S = (365 * 86_400, 30 * 86_400, 7 * 86_400, 86_400, 3600, 60, 1)

Kind = Literal["limit", "level", "price"]


@dataclass(frozen=True)
class Report:
    """One that the utility asks for. It is due when its last interval has ended."""

    name: str
    payload_type: str
    #: Each one's value is the id that the event gave it.
    intervals: list[Span]

    @property
    def due_s(self) -> float:
        return self.intervals[-1].end_s


@dataclass(frozen=True, kw_only=True)
class Event:
    id: str
    name: str = ""
    program: str = ""
    #: 0 is the highest.
    priority: int = NO_PRIORITY
    #: It changes whenever the VTN modifies the event: 2.0b's modificationNumber, or in OpenADR 3 a hash.
    edition: str
    #: When it was first heard of. A start of "now" means then.
    heard_s: float
    #: Limits are in W for the whole site, and prices for a kWh.
    spans: dict[Kind, list[Span]] = field(default_factory=dict)
    reports: list[Report] = field(default_factory=list)
    #: What it asks that cannot be done.
    unmet: list[str] = field(default_factory=list)
    #: When all that it asks is over. None if that is never, or is not known.
    end_s: float | None = None

    def is_over(self, time_s: float) -> bool:
        return self.end_s is not None and self.end_s <= time_s

    def purged(self, now_s: float) -> "Event":
        """Without what is long past, by a clock that can be trusted."""
        oldest_s = now_s - BEHIND_S
        return replace(
            self,
            heard_s=min(self.heard_s, now_s),
            spans={
                kind: [each for each in spans if each.end_s > oldest_s] for kind, spans in self.spans.items()
            },
            reports=[each for each in self.reports if each.due_s > oldest_s],
        )


class EventCap(NamedTuple):
    """A cap that an event calls for. The span's value is in W."""

    event: Event
    span: Span


@dataclass(frozen=True)
class Poll:
    """All that the VTN has for this site."""

    events: list[Event]
    #: Why each of the rest cannot be read, by its id.
    unreadable: dict[str, str] = field(default_factory=dict)
    #: What went wrong after the events had been read.
    failure: FeedError | None = None


def duration_s(text: object) -> float:
    """Of ISO 8601. pydantic's own reader has no room for P9999Y's end, and takes other forms too."""
    found = _DURATION.fullmatch(str(text))
    if not found:
        raise ValueError(f"'{text!s:.40}' is not a duration")
    seconds = sum(float(part or 0) * each_s for part, each_s in zip(found.groups(), _PARTS_S, strict=True))
    return inf if seconds > FOR_EVER_S else seconds


def level_cap_w(level: float, settings: OpenAdr) -> float:
    """A level that the site file does not name counts as the next below it."""
    named = [each for each in settings.levels if each <= level]
    return settings.levels[max(named)] if named else inf


def unmet_in(event: Event, settings: OpenAdr) -> list[str]:
    """All that the event asks for and the site cannot do, in words."""
    levels = {span.value for span in event.spans.get("level", ()) if span.value > 0}
    unnamed = sorted(level for level in levels if level_cap_w(level, settings) == inf)
    return [*event.unmet, *(f"level {level:g}, for which `levels` has no cap" for level in unnamed)]


def caps_of(events: Sequence[Event], site: Site) -> Iterable[EventCap]:
    """Priorities count within one kind of payload. Where several caps still stand, the lowest wins."""
    assert site.feeds and site.feeds.openadr
    settings = site.feeds.openadr
    # A limit is on the site's import, which is what a cap on the whole building is on too.
    uncovered_w = 0.0 if site.cap_covers == "building" else settings.other_loads_w
    won: dict[int, list[Span]] = defaultdict(list)

    def cap_w(kind: Kind, value: float) -> float:
        return max(value - uncovered_w, 0.0) if kind == "limit" else level_cap_w(value, settings)

    def layer(event: Event, kind: Kind) -> Layer:
        spans = event.spans.get(kind, ())
        return Layer(
            event.priority, [Span(start_s, end_s, cap_w(kind, value)) for start_s, end_s, value in spans]
        )

    kind: Kind
    for kind in ("limit", "level"):
        for place, span in prevailing([layer(event, kind) for event in events], lowest=True):
            own = won[place]
            if span.value < inf:  # a level with no cap overrides lower priorities, and limits nothing
                own.append(span)
    for place, spans in won.items():
        # One event may have both a limit and a level at the same time.
        lowest = [piece.span for piece in prevailing([Layer(0, spans)], lowest=True)]
        for span in joined(lowest):
            yield EventCap(events[place], span)


def prices_of(events: Sequence[Event], others: Sequence[Span]) -> list[Span]:
    """The utility's prices where it has any, and the `others` elsewhere."""
    layers = [Layer(event.priority, event.spans.get("price", [])) for event in events]
    layers.append(Layer(inf, others))
    return [piece.span for piece in prevailing(layers, lowest=False)]
