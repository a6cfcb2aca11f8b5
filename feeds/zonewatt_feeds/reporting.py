"""The building's power, step by step, and the OpenADR 3 reports that fall due on it.

A report is sent once. It holds no power that was only planned, and none for an interval that is too little known.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from zonewatt.messages import Summary
from zonewatt.site import Site
from zonewatt_feeds.memory import Memory
from zonewatt_feeds.openadr.events import BEHIND_S, Event, Report
from zonewatt_feeds.spans import Span

#: A mean over an interval is reported if this much of it is known.
LEAST_COVERAGE = 0.9


class DueReport(NamedTuple):
    event: Event
    report: Report
    #: The mean power in each of the report's intervals, where that is known.
    means_w: list[float | None]


class Reporting:
    def __init__(self, site: Site, memory: Memory) -> None:
        self._site = site
        self._memory = memory
        #: A report that is due by this time has all the power that it will get.
        self._recorded_to_s = 0.0
        self._last: Span | None = None

    def record_step(self, summary: Summary) -> None:
        start_s = summary.time.timestamp()
        end_s = start_s + self._site.step_s
        # A metered step's summary comes at its end, and any other's at its start.
        self._recorded_to_s = end_s if summary.metered else start_s
        if summary.shadow and not summary.metered:  # then it is only a plan
            return
        power_w = summary.meter_w if self._site.cap_covers == "building" else summary.power_w
        if power_w is None:
            return
        self._last = Span(start_s, end_s, power_w)
        others = [step for step in self._memory.power_w if step.end_s <= start_s or step.start_s >= end_s]
        self._memory.power_w = sorted([*others, self._last])

    def power_w(self, now_s: float) -> float | None:
        """In the last step, if that is known."""
        last = self._last
        return last.value if last and abs(last.end_s - now_s) <= self._site.step_s else None

    def keep_owed(self, gone: Event, now_s: float) -> None:
        """Of an event that is withdrawn, the reports on the time that it stood are still sent."""
        stood_to_s = max([now_s, *(each.end_s for each in self._memory.power_w[-1:])])
        if owed := [report for report in self._unsent(gone) if report.due_s <= stood_to_s]:
            self._memory.ended[gone.id] = replace(gone, spans={}, reports=owed)

    def _unsent(self, event: Event) -> Iterator[Report]:
        return (report for report in event.reports if report.name not in self._memory.reported)

    def due(self, now_s: float, *, only_whole: bool) -> list[DueReport]:
        """The unsent reports that are due and have a known interval. With `only_whole`, all intervals must be known."""
        found: list[DueReport] = []
        for event in (self._memory.ended | (self._memory.events or {})).values():
            for report in self._unsent(event):
                if not now_s - BEHIND_S < report.due_s <= self._recorded_to_s:
                    continue
                means_w = [self._mean_w(each) for each in report.intervals]
                unknown = means_w.count(None)
                if unknown == 0 or (unknown < len(means_w) and not only_whole):
                    found.append(DueReport(event, report, means_w))
        return found

    def _mean_w(self, interval: Span) -> float | None:
        seconds = 0.0
        joules = 0.0
        known = self._memory.power_w
        first = bisect_right(known, interval.start_s, key=lambda each: each.end_s)
        after = bisect_left(known, interval.end_s, key=lambda each: each.start_s)
        for start_s, end_s, power_w in known[first:after]:
            within_s = min(end_s, interval.end_s) - max(start_s, interval.start_s)
            seconds += within_s
            joules += within_s * power_w
        return joules / seconds if seconds >= LEAST_COVERAGE * (interval.end_s - interval.start_s) else None

    def purge(self, now_s: float) -> None:
        """Drop what is too old to report on. `now_s` must be of a clock that has settled."""
        memory = self._memory
        oldest_s = now_s - BEHIND_S
        memory.power_w = [each for each in memory.power_w if oldest_s < each.start_s <= now_s]
        memory.ended = {
            key: event
            for key, event in memory.ended.items()
            if any(report.due_s > oldest_s for report in self._unsent(event))
        }
        memory.reported = {name: due_s for name, due_s in memory.reported.items() if due_s > oldest_s}
