"""An OpenADR 3 event, with its inherited periods, units and special times worked out (User Guide 7.3 and 7.6)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf

from zonewatt.site import Site
from zonewatt_feeds.openadr.events import (
    AHEAD_S,
    BEHIND_S,
    FOR_EVER_S,
    MOST_NAME_CHARACTERS,
    NO_PRIORITY,
    Event,
    Kind,
    Report,
)
from zonewatt_feeds.openadr.payloads import MOST_SPANS, Payloads
from zonewatt_feeds.openadr.v3_objects import ListedEvent, Payload, PayloadDescriptor, Period
from zonewatt_feeds.openadr.v3_reports import UNITS, implied_reports, reports_on
from zonewatt_feeds.spans import Span

KINDS: dict[str, Kind] = {"IMPORT_CAPACITY_LIMIT": "limit", "SIMPLE": "level", "PRICE": "price"}
#: A limit that names no unit is in kW (User Guide 8.10.1). From this figure up it may as well have been meant in W,
#: and in kW would limit no small building.
AMBIGUOUS_KW = 500


@dataclass(frozen=True)
class _Cycle:
    """One pass through the event's intervals. Each span's value is its interval's id."""

    times: list[Span]
    #: The end of the whole event, which may cut this cycle short.
    until_s: float


def lacks_units(event: ListedEvent) -> bool:
    """Whether a limit or a price in it has no unit of its own, so that its program's descriptors may matter."""
    named = {each.payload_type: each for each in event.payload_descriptors or ()}
    for payload_type in {payload.type for each in event.intervals or () for payload in each.payloads}:
        kind = KINDS.get(payload_type)
        own = named.get(payload_type)
        if kind == "limit" and not (own and own.units):
            return True
        if kind == "price" and not (own and own.units and own.currency):
            return True
    return False


def event_in(
    event: ListedEvent, defaults: Sequence[PayloadDescriptor], before: Event | None, now_s: float, site: Site
) -> Event:
    """`defaults` are its program's descriptors, and `before` is the event as it was last read."""
    unmodified = before if before and before.edition == event.edition else None
    heard_s = unmodified.heard_s if unmodified else now_s
    begins_s = min(heard_s, now_s)  # it was heard in what seems the future if the clock has been set back
    reader = _Reader(event, defaults, site)
    if event.period.is_cancellation:
        reader.end_s = begins_s
    elif event.intervals:
        for cycle in _cycles(event, begins_s, now_s):
            reader.read(cycle)
    else:
        reader.read_without_intervals(begins_s, now_s)
    spans = reader.payloads.spans(before)
    reports = reader.reports
    if unmodified and event.duration and event.start:
        # What repeats is worked out around the present. The rest of what is held is kept, in case the clock is wrong.
        for kind, held in unmodified.spans.items():
            others = [each for each in held if each.end_s <= reader.from_s or each.start_s >= reader.to_s]
            spans[kind] = sorted({*spans.get(kind, ()), *others})
        reports += [each for each in unmodified.reports if not reader.from_s < each.due_s <= reader.to_s]
    end_s = max([reader.end_s, *(span.end_s for each in spans.values() for span in each)])
    return Event(
        id=event.id,
        name=(event.event_name or "")[:MOST_NAME_CHARACTERS],
        program=event.program,
        priority=NO_PRIORITY if event.priority is None else min(event.priority, NO_PRIORITY),
        edition=event.edition,
        heard_s=heard_s,
        spans=spans,
        reports=list({each.name: each for each in reports}.values()),
        unmet=reader.payloads.unmet,
        end_s=end_s if end_s < inf else None,
    )


class _Reader:
    """Gathers one event's payloads and reports, cycle by cycle."""

    def __init__(self, event: ListedEvent, defaults: Sequence[PayloadDescriptor], site: Site) -> None:
        assert site.feeds and site.feeds.openadr
        self._event = event
        self._defaults = defaults
        self._step_s = site.step_s
        self._is_3_0 = site.feeds.openadr.version == "3.0"
        self.payloads = Payloads(site.tariff.currency)
        self.reports: list[Report] = []
        self.end_s = -inf
        #: The stretch that the cycles have covered.
        self.from_s = inf
        self.to_s = -inf
        self._requests = []
        for request in event.report_descriptors or ():
            if request.payload_type in UNITS and request.historical:
                self._requests.append(request)
            else:
                what = "report" if request.historical else "forecast"
                self.payloads.leave_out(f"a {what} of {request.payload_type:.40}")

    def read(self, cycle: _Cycle) -> None:
        self.end_s = max(self.end_s, cycle.until_s)
        self.from_s = min(self.from_s, *(time.start_s for time in cycle.times))
        self.to_s = max(self.to_s, *(time.end_s for time in cycle.times))
        for time, interval in zip(cycle.times, self._event.intervals or (), strict=True):
            if interval.interval_period and interval.interval_period.is_cancellation:
                continue
            for payload in interval.payloads:
                self._read_payload(payload, time, cycle.until_s)
        cut = [time.cut_at(cycle.until_s) for time in cycle.times]
        reported = [time for time in cut if time.start_s < time.end_s]
        for request in self._requests:
            self.reports += reports_on(self._event.id, request, reported)

    def read_without_intervals(self, begins_s: float, now_s: float) -> None:
        self.end_s = inf  # so that what it asks in vain is named for as long as it is listed
        for request in self._requests:
            self.reports += implied_reports(self._event, request, begins_s, now_s, self._step_s)

    def _read_payload(self, payload: Payload, time: Span, until_s: float) -> None:
        kind = KINDS.get(payload.type)
        if kind is None:
            self.payloads.leave_out(f"{payload.type:.40}")
            return
        if time.end_s == time.start_s:
            self._read_instant(kind)
            return
        if not payload.values:
            self.payloads.not_understood(kind, f"a {kind} with no value")
            return
        units = self._named(payload.type, "units")
        currencies = self._named(payload.type, "currency")
        if len(units) > 1 or len(currencies) > 1:
            self.payloads.not_understood(kind, f"a {kind} in two units")
            return
        unit = min(units, default=None)
        currency = min(currencies, default=None)
        # Several values divide their interval equally.
        each_s = (time.end_s - time.start_s) / len(payload.values)
        for part, given in enumerate(payload.values):
            start_s = time.start_s + part * each_s
            end_s = min(time.start_s + (part + 1) * each_s, until_s)
            is_in_kw = (
                kind == "limit" and not unit and isinstance(given, int | float) and given < AMBIGUOUS_KW
            )
            self.payloads.add(kind, start_s, end_s, given, "KW" if is_in_kw else unit, currency)

    def _read_instant(self, kind: Kind) -> None:
        what = f"a {kind} with a duration of PT0S"
        if self._is_3_0:  # where that means an instant or for ever, and it is not said which
            self.payloads.not_understood(kind, what)
            self.end_s = inf
        else:
            self.payloads.leave_out(what)

    def _named(self, payload_type: str, field: str) -> set[str]:
        """What the event's descriptors give for this field, or else its program's."""
        for descriptors in (self._event.payload_descriptors or (), self._defaults):
            found = {
                getattr(each, field)
                for each in descriptors
                if each.payload_type == payload_type and each.object_type != "REPORT_PAYLOAD_DESCRIPTOR"
            }
            found -= {None, ""}
            if found:
                return found
        return set()


def _first_cycle(event: ListedEvent, begins_s: float) -> list[Span]:
    """When each interval runs. It inherits the event's duration, and follows on from the one before."""
    usual = event.period
    times: list[Span] = []
    follows_s = usual.start.timestamp() if usual.start else begins_s
    for interval in event.intervals or ():
        own = interval.interval_period or Period()
        seconds = usual.duration if own.duration is None else own.duration
        if seconds is None:
            raise ValueError(f"interval {interval.id} has no duration")
        if not (times or usual.names_start or own.names_start):
            raise ValueError(f"interval {interval.id} has no start")
        start_s = own.start.timestamp() if own.start else follows_s
        follows_s = start_s + seconds if seconds < inf else max(start_s, begins_s) + FOR_EVER_S
        times.append(Span(start_s, follows_s, interval.id))
    return times


def _cycles(event: ListedEvent, begins_s: float, now_s: float) -> Iterator[_Cycle]:
    """The event's own duration repeats its intervals, or cuts them."""
    times = _first_cycle(event, begins_s)
    first_s = min(each.start_s for each in times)
    cycle_s = max(each.end_s for each in times) - first_s
    until_s = first_s + (cycle_s if event.duration is None else event.duration)
    # Those that ended too long ago to be reported on are skipped.
    oldest_s = min(now_s, until_s) - BEHIND_S
    skipped = max(int((oldest_s - first_s) // cycle_s), 0) if cycle_s else 0
    most_cycles = MOST_SPANS // len(times) + 1
    for count in range(skipped, skipped + most_cycles):
        shift_s = count * cycle_s
        is_beyond = cycle_s == 0 or first_s + shift_s >= min(until_s, now_s + AHEAD_S)
        if count > 0 and is_beyond:
            return
        yield _Cycle(
            [Span(start_s + shift_s, end_s + shift_s, interval_id) for start_s, end_s, interval_id in times],
            until_s,
        )
    raise ValueError(f"it has over {MOST_SPANS:,} periods")
