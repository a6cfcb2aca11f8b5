"""The feeds as a machine. It is told what each service said, or why it failed, and tells the building.

Only what a service has said in whole replaces what it said before, so a failure changes nothing.
Times are the building's.
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime

from zonewatt.bus.topics import Subscription
from zonewatt.messages import CapResult, FeedNotices, ForecastFeed, Message, Settings, Summary, Tick
from zonewatt.site import Site
from zonewatt.step.notices import Noticeboard, Trouble
from zonewatt.step.timetable import Timetable
from zonewatt_feeds.asking import Asking
from zonewatt_feeds.memory import Memory
from zonewatt_feeds.openadr.events import AHEAD_S, BEHIND_S, Event, Poll, Report, caps_of, prices_of, unmet_in
from zonewatt_feeds.prices import price_feed
from zonewatt_feeds.spans import Span

LOOK_S = 2.0
NAMES = {"weather": "weather service", "prices": "price service", "openadr": "utility's server"}
#: A mean over an interval is reported if this much of it is known.
COVERED = 0.9


class FeedsMachine:
    subscriptions: frozenset[Subscription] = frozenset(
        (kind, None) for kind in (Tick, Settings, Summary, CapResult)
    )

    def __init__(
        self, site: Site, memory: Memory, save: Callable[[Memory], None], clock: Callable[[], float]
    ) -> None:
        """`clock` serves until the building has been heard."""
        assert site.feeds
        self._site, self._openadr, self.memory, self._save = site, site.feeds.openadr, memory, save
        self._clock, self._timetable, self._asking = clock, Timetable(site), Asking(site)
        self.tick: Tick | None = None
        self._forecasts: dict[str, ForecastFeed] = {}
        self._prices: list[Span] = []
        self._failures: dict[str, str] = {}
        self._unreadable: dict[str, str] = {}
        self.board, self._notices = Noticeboard(), FeedNotices()
        self._summed_to_s = 0.0
        self.deadline: float | None = 0.0

    @property
    def now_s(self) -> float:
        return self.tick.time.timestamp() if self.tick else self._clock()

    @property
    def events(self) -> dict[str, Event]:
        return self.memory.events or {}

    def is_declined(self, event_id: str) -> bool:
        return event_id in self._asking.declined

    def connected(self, now: float) -> Sequence[Message]:
        return [*self._forecasts.values(), self._notices]

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        if isinstance(message, Tick):
            self.tick = message
        elif isinstance(message, Summary):
            self._note(message)
        else:
            self._asking.hear(message)
        self.deadline = min(self.deadline or now, now + LOOK_S / 20)  # once a burst has passed
        return []

    def expire(self, now: float) -> Sequence[Message]:
        self.deadline, out = now + LOOK_S, list[Message]()
        events = [event for event in self.events.values() if not self.is_declined(event.id)]
        if self._openadr and self.memory.events is not None and self.tick:
            caps = list(caps_of(events, self._openadr))
            # Each on its own, so that it overrides no other.
            for declined in filter(lambda event: self.is_declined(event.id), self.events.values()):
                caps += caps_of([declined], self._openadr)
            out += self._asking.commands(caps, self.now_s, now)
        prices = [
            each for each in prices_of(events, self.memory.prices) if each.start_s < self.now_s + AHEAD_S
        ]
        if prices != self._prices:
            self._prices = prices
            out += self._forecast([price_feed(prices, self._site, self._timetable, self.now_s)])
        self.board.post(self._site.local(datetime.fromtimestamp(self.now_s, UTC)), self._troubles())
        if (notices := FeedNotices(notices=self.board.take())) != self._notices:
            self._notices = notices
            out.append(notices)
        return out

    def _troubles(self) -> Iterator[Trouble]:
        yield from self.board.file_troubles()
        for feed, cause in self._failures.items():
            yield Trouble(
                "feed_failed", None, f"The {NAMES[feed]} {cause}. What it last said stands while valid.", feed
            )
        for event_id, cause in list(self._unreadable.items())[:20]:
            yield Trouble(
                "event_unmet", None, f"For the event {event_id:.128}, the utility {cause}.", event_id
            )
        for event in list(self.events.values()) if self._openadr else ():
            if (
                self._openadr
                and (unmet := unmet_in(event, self._openadr))
                and event.id not in self._unreadable
            ):
                text = f"The event {event.name or event.id} asks for {'; and '.join(unmet)}."
                yield Trouble("event_unmet", None, text, event.id)
        if self._asking.is_unanswered:
            text = "A utility's limit is not in force: the allocator does not answer. Check that it runs, and that"
            yield Trouble(
                "event_unmet", None, f"{text} the broker lets the feeds write feeds/cap/set.", "unanswered"
            )
        if refusal := self._asking.refusal:
            yield Trouble("event_unmet", None, f"The allocator refuses a utility's limit: {refusal}.")

    def _forecast(self, feeds: list[ForecastFeed]) -> list[ForecastFeed]:
        self._forecasts |= {feed.series: feed for feed in feeds}
        return feeds

    def _heard(self, feed: str, until_s: float | None = None) -> bool:
        """Returns whether what it said is still of use."""
        self._failures.pop(feed, None)
        if outdated := until_s is not None and until_s <= self._clock():
            self.fail(feed, "has nothing for the coming hours")
        self.deadline = 0.0
        return not outdated

    def fail(self, feed: str, cause: str) -> list[Message]:
        self._failures[feed], self.deadline = cause, 0.0
        return []

    def take_weather(self, feeds: list[ForecastFeed]) -> Sequence[Message]:
        until_s = min(feed.points[-1].time.timestamp() for feed in feeds)
        return (
            self._forecast(feeds)
            if self._heard("weather", until_s) or "outdoor_c" not in self._forecasts
            else []
        )

    def take_prices(self, spans: list[Span]) -> Sequence[Message]:
        """Those that it no longer sends stand, as yesterday's do."""
        self._heard("prices", spans[-1].end_s)
        kept = (each for each in self.memory.prices if each.end_s > self._clock() - 2 * 86_400)
        around = [each for each in kept if each.end_s <= spans[0].start_s or each.start_s >= spans[-1].end_s]
        self.memory.prices = sorted([*around, *spans])
        self._save(self.memory)
        return []

    def take_events(self, poll: Poll) -> Sequence[Message]:
        """One that can no longer be read stands as it last was."""
        memory, before, self._unreadable = self.memory, self.events, poll.unreadable
        memory.events = {key: before[key] for key in poll.unreadable if key in before}
        memory.events |= {event.id: event for event in poll.events}
        gone = {key: event for key, event in (memory.ended | before).items() if key not in memory.events}
        memory.ended = {key: event for key, event in gone.items() if any(self._owed(event, self.now_s))}
        memory.reported = {
            name: due_s for name, due_s in memory.reported.items() if due_s > self.now_s - BEHIND_S
        }
        self._heard("openadr")
        self._save(memory)
        return []

    def _note(self, summary: Summary) -> None:
        start_s, memory = summary.time.timestamp(), self.memory
        self._summed_to_s = start_s + self._site.step_s * summary.metered
        if self._openadr and (summary.metered or not summary.shadow):  # or else it is only a plan
            kept = (each for each in memory.power_w if start_s - BEHIND_S < each.start_s < start_s)
            memory.power_w = [*kept, Span(start_s, start_s + self._site.step_s, summary.power_w)]
            self._save(memory)

    def _owed(self, event: Event, until_s: float) -> Iterator[Report]:
        for report in event.reports:
            if (
                self.now_s - BEHIND_S < report.intervals[-1].end_s <= until_s
                and report.name not in self.memory.reported
            ):
                yield report

    def reports_due(self) -> list[tuple[Event, Report, list[float | None]]]:
        """Each with the mean power in its intervals. One of which nothing is known is not sent."""
        owed = (
            (e, r)
            for e in (self.memory.ended | self.events).values()
            for r in self._owed(e, self._summed_to_s)
        )
        due = [(event, report, [self._mean_w(each) for each in report.intervals]) for event, report in owed]
        return [each for each in due if set(each[2]) != {None}]

    def _mean_w(self, interval: Span) -> float | None:
        seconds = joules = 0.0
        for start_s, end_s, power_w in self.memory.power_w:
            within_s = max(min(end_s, interval.end_s) - max(start_s, interval.start_s), 0.0)
            seconds, joules = seconds + within_s, joules + within_s * power_w
        return joules / seconds if seconds >= COVERED * (interval.end_s - interval.start_s) else None

    def note_reported(self, report: Report) -> Sequence[Message]:
        self.memory.reported[report.name] = report.intervals[-1].end_s
        self._save(self.memory)
        return []

    def power_w(self) -> float | None:
        """In the last step, if that was the last that is known."""
        known = self.memory.power_w
        return known[-1].value if known and known[-1].end_s >= self.now_s - self._site.step_s else None
