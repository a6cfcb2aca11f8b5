"""An OpenADR 3 event, with its inherited periods and special times worked out."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from hashlib import sha256
from math import inf
from typing import Annotated, Any

from pydantic import AwareDatetime, BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.alias_generators import to_camel

from zonewatt_feeds.openadr.events import (
    AHEAD_S,
    BEHIND_S,
    FOR_EVER_S,
    NO_PRIORITY,
    Event,
    Kind,
    Report,
    value_of,
)
from zonewatt_feeds.spans import Span

KINDS: dict[str, Kind] = {"IMPORT_CAPACITY_LIMIT": "limit", "SIMPLE": "level", "PRICE": "price"}
REPORTED = ("DEMAND", "USAGE")
MOST_SPANS = 20_000
_DURATION = re.compile(
    r"P(?=\d|T\d)(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)W)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?)?"
)
_PARTS_S = (365 * 86_400, 30 * 86_400, 7 * 86_400, 86_400, 3600, 60, 1)


def _seconds(text: Any) -> float:
    """pydantic's own reader has no room for P9999Y's end, and takes other forms too."""
    if not (found := _DURATION.fullmatch(str(text))):
        raise ValueError(f"'{text!s:.40}' is not a duration")
    seconds = sum(float(part or 0) * each_s for part, each_s in zip(found.groups(), _PARTS_S, strict=True))
    return inf if seconds > FOR_EVER_S else seconds


Seconds = Annotated[float, BeforeValidator(_seconds)]
#: The year 1 means "now", or on a later interval "follow on".
Start = Annotated[
    AwareDatetime | None, BeforeValidator(lambda text: None if str(text).startswith("0001-01-01") else text)
]


class _Part(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel)


class _Period(_Part):
    start: Start = None
    duration: Seconds | None = None


class _Payload(_Part):
    type: str
    values: list[Any]


class _Interval(_Part):
    id: int = 0
    interval_period: _Period | None = None
    payloads: list[_Payload]


class _Descriptor(_Part):
    payload_type: str
    units: str | None = None
    currency: str | None = None


class _Asked(_Part):
    payload_type: str
    start_interval: int = -1
    num_intervals: int = -1
    historical: bool = True
    frequency: int = -1
    repeat: int = 1


class _Event(_Part):
    id: Annotated[str, Field(min_length=1, max_length=128)]
    program: Annotated[str, Field(alias="programID")]
    event_name: str | None = None
    priority: Annotated[int, Field(ge=0)] | None = None
    duration: Seconds | None = None
    interval_period: _Period | None = None
    intervals: list[_Interval] | None = None
    payload_descriptors: list[_Descriptor] | None = None
    report_descriptors: list[_Asked] | None = None


def event_in(raw: Any, before: Event | None, now_s: float, currency: str) -> Event:
    """`before` is the last form of it that was read."""
    event = _Event.model_validate(raw)
    edition = sha256(event.model_dump_json().encode()).hexdigest()[:16]
    heard_s = before.heard_s if before and before.edition == edition else now_s
    described = {each.payload_type: each for each in event.payload_descriptors or ()}
    spans: dict[Kind, list[Span]] = defaultdict(list)
    reports, unmet = list[Report](), dict[str, None]()
    end_s = heard_s
    # It was heard in what seems the future if the clock has been set back.
    for times, until_s in _rounds(event, min(heard_s, now_s), now_s):
        end_s = until_s
        for (start_s, to_s, _), interval in zip(times, event.intervals or (), strict=False):
            for payload in interval.payloads:
                if not (kind := KINDS.get(payload.type)):
                    unmet[f"{payload.type:.40}, which zonewatt does not act on"] = None
                    continue
                if not payload.values:
                    raise ValueError(f"{payload.type} has no values")
                about = described.get(payload.type) or _Descriptor.model_validate(
                    {"payloadType": payload.type}
                )
                each_s = (to_s - start_s) / len(payload.values)
                for part, given in enumerate(payload.values):
                    value = value_of(kind, given, about.units, about.currency, currency)
                    span = Span(start_s + part * each_s, min(start_s + (part + 1) * each_s, until_s), value)
                    spans[kind] += [span] * (span.end_s > span.start_s)
        if sum(map(len, spans.values())) > MOST_SPANS:
            raise ValueError(f"it has over {MOST_SPANS:,} periods")
        whole = [
            each._replace(end_s=min(each.end_s, until_s))
            for each in times
            if each.start_s < min(each.end_s, until_s)
        ]
        for asked in event.report_descriptors or ():
            if asked.payload_type in REPORTED and asked.historical:
                reports += _reports(event.id, asked, whole)
            else:
                unmet[f"a {'report' if asked.historical else 'forecast'} of {asked.payload_type:.40}"] = None
    if before and before.edition == edition and event.duration and not _begins_now(event):
        # Its rounds are worked out around the present, so those of before are kept in case the clock is wrong.
        for kind, held in before.spans.items():
            spans[kind] = sorted({*spans[kind], *held})
        reports = list({each.name: each for each in [*before.reports, *reports]}.values())
    return Event(
        id=event.id,
        name=(event.event_name or "")[:200],
        program=event.program,
        priority=NO_PRIORITY if event.priority is None else min(event.priority, NO_PRIORITY),
        edition=edition,
        heard_s=heard_s,
        spans=dict(spans),
        reports=reports,
        unmet=list(unmet)[:5],
        end_s=end_s if end_s < inf else None,
    )


def _begins_now(event: _Event) -> bool:
    periods = [event.interval_period, *(each.interval_period for each in (event.intervals or [])[:1])]
    return not any(each and each.start for each in periods)


def _rounds(event: _Event, heard_s: float, now_s: float) -> Iterator[tuple[list[Span], float]]:
    """Each time that the intervals are gone through, with the event's end. Its own duration repeats or cuts them."""
    usual, times = event.interval_period or _Period(), list[Span]()
    if usual.start is None and usual.duration == 0 and "start" in usual.model_fields_set:
        return  # which is how it is cancelled
    at_s = _time_s(usual.start, heard_s)
    for place, interval in enumerate(event.intervals or ()):
        own = interval.interval_period or _Period()
        seconds = usual.duration if own.duration is None else own.duration
        if seconds is None or not (times or "start" in usual.model_fields_set | own.model_fields_set):
            raise ValueError(f"interval {interval.id} has no {'duration' if seconds is None else 'start'}")
        is_now = not place and "start" in own.model_fields_set
        start_s = _time_s(own.start, heard_s if is_now else at_s)
        at_s = start_s + seconds if seconds < inf else max(start_s, heard_s) + FOR_EVER_S
        times.append(Span(start_s, at_s, interval.id))
    if not times:
        return
    first_s = min(each.start_s for each in times)
    round_s = max(each.end_s for each in times) - first_s
    until_s = first_s + (round_s if event.duration is None else event.duration)
    passed = max(int((min(now_s, until_s) - BEHIND_S - first_s) // round_s), 0) if round_s else 0
    for count in range(passed, passed + MOST_SPANS // len(times) + 1):
        if count and (not round_s or first_s + count * round_s >= min(until_s, now_s + AHEAD_S)):
            return
        yield [Span(s + count * round_s, e + count * round_s, n) for s, e, n in times], until_s
    raise ValueError(f"it has over {MOST_SPANS:,} periods")


def _time_s(time: datetime | None, otherwise_s: float) -> float:
    return time.timestamp() if time else otherwise_s


def _reports(event_id: str, asked: _Asked, intervals: list[Span]) -> list[Report]:
    covers = asked.num_intervals if asked.num_intervals > 0 else len(intervals)
    every = max(asked.frequency if asked.frequency > 0 else covers, 1)
    first = len(intervals) if asked.repeat == 1 else every
    first = min(max(asked.start_interval, 1) if asked.start_interval >= 0 else first, len(intervals))
    ends = range(max(first, 1), len(intervals) + 1, every)[: asked.repeat if asked.repeat > 0 else None]
    parts = (intervals[max(end - covers, 0) : end] for end in ends)
    return [
        Report(f"{event_id}-{asked.payload_type}-{part[-1].end_s:.0f}", asked.payload_type, part)
        for part in parts
    ]
