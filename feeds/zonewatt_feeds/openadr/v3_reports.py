"""Which intervals each report of an OpenADR 3 event covers (User Guide 7.5)."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, inf

from zonewatt_feeds.openadr.events import AHEAD_S, BEHIND_S, Report
from zonewatt_feeds.openadr.payloads import MOST_SPANS
from zonewatt_feeds.openadr.v3_objects import ListedEvent, ReportDescriptor
from zonewatt_feeds.spans import Span

#: What can be reported, each with the unit that it is sent in.
UNITS = {"DEMAND": "KW", "USAGE": "KWH"}
#: Stands for the count of intervals that never end.
_ENDLESS = 2**40
#: Of an endless series, at most this many intervals are worked out on either side of the present.
_MOST_IMPLIED = 1500


@dataclass(frozen=True)
class _Schedule:
    #: How many intervals a report covers.
    covers: int
    #: For each report, how many intervals have ended when it is due.
    ends: range

    def places(self, end: int) -> range:
        return range(max(end - self.covers, 0), end)


def _schedule(request: ReportDescriptor, count: int) -> _Schedule:
    """`count` is how many intervals the event has. In the request, -1 stands for each field's default."""
    all_there_are = 1 if count == _ENDLESS else max(count, 1)
    covers = request.num_intervals if request.num_intervals > 0 else all_there_are
    every = request.frequency if request.frequency > 0 else covers
    if request.start_interval < 0:
        first = count if request.repeat == 1 and count < _ENDLESS else every
    elif request.repeat == 1 and request.num_intervals > request.start_interval + 1:
        first = request.start_interval + covers  # too few lead up to it, so it names where a subset begins
    else:
        first = request.start_interval + 1  # intervals count from 0, and the report comes at this one's end
    ends = range(max(min(first, count), 1), count + 1, every)
    return _Schedule(covers, ends[: request.repeat] if request.repeat > 0 else ends)


def _report(event_id: str, request: ReportDescriptor, intervals: list[Span]) -> Report:
    return Report(
        f"{event_id}-{request.payload_type}-{intervals[-1].end_s:.0f}", request.payload_type, intervals
    )


def reports_on(event_id: str, request: ReportDescriptor, intervals: Sequence[Span]) -> list[Report]:
    schedule = _schedule(request, len(intervals))
    return [
        _report(event_id, request, [intervals[place] for place in schedule.places(end)])
        for end in schedule.ends
    ]


def implied_reports(
    event: ListedEvent, request: ReportDescriptor, heard_s: float, now_s: float, step_s: int
) -> list[Report]:
    """For an event with no intervals. Its period implies them; failing that, they are our steps from now."""
    period = event.period
    first_s = period.start.timestamp() if period.start else heard_s
    until_s = first_s + (inf if event.duration is None else event.duration)
    if period.duration and period.duration < inf:
        interval_s = period.duration
    else:
        interval_s = step_s
        first_s = max(first_s, heard_s)
    count = max(ceil((until_s - first_s) / interval_s), 0) if until_s < inf else _ENDLESS
    schedule = _schedule(request, count)
    if schedule.covers > MOST_SPANS:
        raise ValueError(f"it asks for a report on over {MOST_SPANS:,} periods")
    ends = schedule.ends

    def count_due(time_s: float) -> int:
        ended = int((time_s - first_s) // interval_s)
        return len(range(ends.start, min(ended + 1, ends.stop), ends.step))

    # Of those that were due before the event was heard of, only the last is sent.
    most = _MOST_IMPLIED // schedule.covers + 1
    oldest = max(count_due(max(heard_s, now_s - BEHIND_S)) - 1, count_due(now_s) - most, 0)
    newest = min(count_due(now_s + AHEAD_S), count_due(now_s) + most)

    def interval(place: int) -> Span:
        return Span(first_s + place * interval_s, min(first_s + (place + 1) * interval_s, until_s), place)

    return [
        _report(event.id, request, [interval(place) for place in schedule.places(end)])
        for end in ends[oldest:newest]
    ]
