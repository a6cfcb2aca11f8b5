"""The feeds as a machine. It is told what each service said, or why it failed, and tells the building.

Only what a service has said soundly replaces what it said before, so a failure changes nothing. Times are the
building's, and only `_purge` deletes by them.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import islice

from zonewatt.bus.topics import Subscription
from zonewatt.messages import CapResult, FeedNotices, ForecastFeed, Message, Notice, Settings, Summary, Tick
from zonewatt.site import Site
from zonewatt.step.notices import Noticeboard, Trouble
from zonewatt.step.timetable import DAY_S, Timetable
from zonewatt_feeds.asking import Asking
from zonewatt_feeds.clock import BuildingClock
from zonewatt_feeds.memory import Memory
from zonewatt_feeds.openadr.events import BEHIND_S, Event, Poll, Report, caps_of, prices_of, unmet_in
from zonewatt_feeds.openadr.v2_link import Registration
from zonewatt_feeds.price_series import price_feed
from zonewatt_feeds.reporting import Due, Reporting
from zonewatt_feeds.spans import Span

log = logging.getLogger(__name__)

LOOK_S = 2.0
NAMES = {
    "weather": "weather service",
    "prices": "price service",
    "openadr": "utility's server",
    "reports": "utility's server",
}
MOST_EVENT_NOTICES = 20
#: The gateway fills the hours that have no price yet from the two days before.
PRICES_KEPT_S = 2 * DAY_S


class FeedsMachine:
    subscriptions: frozenset[Subscription] = frozenset(
        (kind, None) for kind in (Tick, Settings, Summary, CapResult)
    )

    def __init__(
        self, site: Site, memory: Memory, save: Callable[[Memory], None], clock: Callable[[], float]
    ) -> None:
        """`clock` is the host's. It serves until the building has been heard."""
        assert site.feeds
        self._site = site
        self._openadr = site.feeds.openadr
        self.memory = memory
        self._save = save
        self._hosts_clock = clock
        self._clock = BuildingClock(site.step_s)
        self._timetable = Timetable(site)
        self._asking = Asking(site)
        self._reporting = Reporting(site, memory)
        self.tick: Tick | None = None
        self._is_shadow = False
        #: The monotonic clock as last told; and when on it each event came, if that was in this process.
        self._now = 0.0
        self._heard_at: dict[str, float] = {}
        #: As last published, and whether to work them out again.
        self._prices: list[Span] = []
        self._price_feed: ForecastFeed | None = None
        self._are_prices_stale = True
        self._failures: dict[str, str] = {}
        self._unreadable: dict[str, str] = {}
        self.board = Noticeboard()
        self._terms: list[Notice] = []
        self._notices = FeedNotices()
        self.deadline: float | None = 0.0

    @property
    def now_s(self) -> float:
        return self.tick.time.timestamp() if self.tick else self._hosts_clock()

    @property
    def events(self) -> dict[str, Event]:
        return self.memory.events or {}

    @property
    def has_heard_building(self) -> bool:
        """Its time, and what its operators have opted out of."""
        return self.tick is not None and self._asking.has_settings

    def is_declined(self, event_id: str) -> bool:
        return event_id in self._asking.declined

    def will_not_follow(self, event_id: str) -> bool:
        """In shadow mode the building follows none."""
        return self._is_shadow or self.is_declined(event_id)

    def connected(self, now: float) -> Sequence[Message]:
        assert self._site.feeds
        weather = self.memory.weather.values() if self._site.feeds.weather else ()
        prices = [self._price_feed] if self._price_feed else []
        return [*weather, *prices, self._notices]

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        self._now = now
        if isinstance(message, Tick):
            self._begin_step(message)
        elif isinstance(message, Summary):
            self._is_shadow = message.shadow
            if self._openadr:
                self._reporting.note(message)
                self._save(self.memory)
        else:
            self._asking.hear(message)
            self._are_prices_stale |= isinstance(message, Settings)  # an opt-out may have changed
        self.deadline = min(self.deadline or now, now + LOOK_S / 20)  # once a burst has passed
        return []

    def _begin_step(self, tick: Tick) -> None:
        self.tick = tick
        self._are_prices_stale = True
        if not self._clock.note(self.now_s, self._now):
            self._price_feed = None  # its gaps were filled for another time
            self._keep_ages()
        elif self._clock.is_settled:
            self._purge()

    def _keep_ages(self) -> None:
        """An event that began "now" is as old after a jump of the clock as it was before."""
        for event_id, heard_at in self._heard_at.items():
            steps_ago = (self._now - heard_at) // self._site.step_s
            heard_s = self.now_s - steps_ago * self._site.step_s
            self.events[event_id] = replace(self.events[event_id], heard_s=heard_s)

    def _purge(self) -> None:
        now_s = self.now_s
        self.memory.prices = [each for each in self.memory.prices if each.end_s > now_s - PRICES_KEPT_S]
        self._reporting.purge(now_s)
        for event_id, event in self.events.items():
            self.events[event_id] = event.purged(now_s)

    def expire(self, now: float) -> Sequence[Message]:
        self._now = now
        self.deadline = now + LOOK_S
        out: list[Message] = [*self._cap_commands(now), *self._new_prices()]
        self.board.post(self._site.local(datetime.fromtimestamp(self.now_s, UTC)), self._troubles())
        if (notices := FeedNotices(notices=[*self.board.take(), *self._terms])) != self._notices:
            self._notices = notices
            out.append(notices)
        return out

    def _cap_commands(self, now: float) -> Sequence[Message]:
        if not (self._openadr and self.memory.events is not None and self.tick):
            return []
        events = [event for event in self.events.values() if not event.is_over(self.now_s)]
        caps = list(caps_of([event for event in events if not self.is_declined(event.id)], self._site))
        for event in events:
            if self.is_declined(event.id):  # each on its own, so that it overrides no other
                caps += caps_of([event], self._site)
        return self._asking.commands(caps, self.now_s, now)

    def _new_prices(self) -> Sequence[Message]:
        if not self._are_prices_stale:
            return []
        self._are_prices_stale = False
        oldest_s = min(self.now_s, self._clock.left_s) - PRICES_KEPT_S
        events = [
            event
            for event in self.events.values()
            if not (self.is_declined(event.id) or event.is_over(oldest_s))
        ]
        prices = prices_of(events, self.memory.prices)
        if prices == self._prices and (self._price_feed or not prices):
            return []
        self._prices = prices
        self._price_feed = price_feed(prices, self._site, self._timetable, self.now_s)
        return [self._price_feed]

    def _troubles(self) -> Iterator[Trouble]:
        yield from self.board.file_troubles()
        for feed, cause in self._failures.items():
            if feed == "reports" and "openadr" in self._failures:
                continue  # it is the same server
            yield Trouble(
                "feed_failed", None, f"The {NAMES[feed]} {cause}. What it last said stands while valid.", feed
            )
        yield from islice(self._event_troubles(), MOST_EVENT_NOTICES)
        if self._asking.is_unanswered:
            text = "A utility's limit is not in force: the allocator does not answer. Check that it runs, and that"
            yield Trouble(
                "event_unmet", None, f"{text} the broker lets the feeds write feeds/cap/set.", "unanswered"
            )
        if refusal := self._asking.refusal:
            yield Trouble("event_unmet", None, f"The allocator refuses a utility's limit: {refusal}.")

    def _event_troubles(self) -> Iterator[Trouble]:
        if not self._openadr:
            return
        for event in self.events.values():
            if event.id in self._unreadable or event.is_over(self.now_s):
                continue
            if unmet := unmet_in(event, self._openadr):
                text = f"The event {event.name or event.id} asks for {'; and '.join(unmet)}."
                if any(event.spans.values()):
                    text += " The rest of it is followed."
                if self._openadr.version == "2.0b":
                    text += " Where it wants an answer, that is optOut."
                yield Trouble("event_unmet", None, text, event.id)
        # Servers list their oldest events first.
        for event_id, cause in reversed(self._unreadable.items()):
            text = f"For the event {event_id:.128}, the utility {cause}."
            yield Trouble("event_unmet", None, text, event_id)

    def note_sound(self, feed: str) -> list[Message]:
        self._failures.pop(feed, None)
        self.deadline = 0.0
        return []

    def fail(self, feed: str, cause: str) -> list[Message]:
        self._failures[feed] = cause
        self.deadline = 0.0
        return []

    def _note_reach(self, feed: str, until_s: float) -> None:
        if until_s <= self._hosts_clock():
            self.fail(feed, "has nothing for the coming hours, by this computer's clock")
        else:
            self.note_sound(feed)

    def take_weather(self, feeds: list[ForecastFeed]) -> Sequence[Message]:
        """A series is left only if it is both past and older than the one that is held."""
        self._note_reach("weather", min(_reach_s(feed) for feed in feeds))
        taken = []
        for feed in feeds:
            held = self.memory.weather.get(feed.series)
            if held is None or _reach_s(feed) >= min(_reach_s(held), self._hosts_clock()):
                self.memory.weather[feed.series] = feed
                taken.append(feed)
        self._save(self.memory)
        return taken

    def take_prices(self, spans: list[Span]) -> Sequence[Message]:
        """Those that it no longer sends stand, as yesterday's do."""
        first_s = spans[0].start_s
        last_s = spans[-1].end_s
        self._note_reach("prices", last_s)
        held = self.memory.prices
        earlier = [each._replace(end_s=min(each.end_s, first_s)) for each in held if each.start_s < first_s]
        later = [each for each in held if each.start_s >= last_s]
        self.memory.prices = [*earlier, *spans, *later]
        self._are_prices_stale = True
        self._save(self.memory)
        return []

    def show_terms(self, terms: str) -> Sequence[Message]:
        """Of the prices, where they restrict their use. Empty if they do not."""
        text = f"Check that this site may use its price service. The terms for its bidding zone are: {terms}"
        if not terms:
            self._terms = []
        elif [each.text for each in self._terms] != [text]:
            log.warning("%s", text)
            since = self._site.local(datetime.fromtimestamp(self.now_s, UTC))
            self._terms = [Notice(kind="feed_terms", since=since, text=text)]
        return []

    def take_events(self, poll: Poll) -> Sequence[Message]:
        """One that can no longer be read stands as it last was."""
        before = self.events
        events = {event.id: self._dated(event, before.get(event.id)) for event in poll.events}
        for event in before.values():
            if event.id in events:
                continue
            is_purged = self._clock.is_settled and event.is_over(self.now_s - BEHIND_S)
            # One that seems over was not asked after, so it is kept in case the clock is wrong.
            if event.id in poll.unreadable or (event.is_over(self.now_s) and not is_purged):
                events[event.id] = event
            else:
                self._reporting.keep_owed(event, self.now_s)
                self._heard_at.pop(event.id, None)
        self.memory.events = events
        if self._clock.is_settled:
            self._purge()
        self._unreadable = poll.unreadable
        self._are_prices_stale = True
        self._save(self.memory)
        return self.note_sound("openadr")

    def _dated(self, event: Event, before: Event | None) -> Event:
        if before and before.edition == event.edition:
            return replace(event, heard_s=before.heard_s)  # the clock may have jumped during the poll
        self._heard_at[event.id] = self._now
        return event

    def note_registration(self, registration: Registration | None) -> Sequence[Message]:
        self.memory.registration = registration
        self._save(self.memory)
        return []

    def reports_due(self) -> list[Due]:
        """After a jump of the clock, the intervals that seem to have been missed may be yet to come."""
        return self._reporting.due(self.now_s, only_whole=self._clock.has_jumped)

    def note_reported(self, report: Report) -> Sequence[Message]:
        self.memory.reported[report.name] = report.due_s
        self._save(self.memory)
        return []

    def power_w(self) -> float | None:
        return self._reporting.power_w(self.now_s)


def _reach_s(feed: ForecastFeed) -> float:
    return feed.points[-1].time.timestamp()
