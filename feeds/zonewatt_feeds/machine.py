"""The feeds' machine. It is given each service's reply, or why there was none, and returns messages for the building.

Only a valid reply replaces what a service said before, so a failure changes nothing. A time that ends in `_s` is the
building's, in seconds since 1970, and `now` is on the monotonic clock. Nothing is deleted for its age until the
building's clock has settled.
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
from zonewatt_feeds.cap_sync import CapSync
from zonewatt_feeds.clock import BuildingClock
from zonewatt_feeds.memory import Memory
from zonewatt_feeds.notices import allocator_troubles, event_troubles, failure_troubles
from zonewatt_feeds.openadr.events import BEHIND_S, Event, Poll, Report, caps_of, prices_of
from zonewatt_feeds.openadr.v2_link import Registration
from zonewatt_feeds.price_series import price_feed
from zonewatt_feeds.reporting import DueReport, Reporting
from zonewatt_feeds.spans import Span

log = logging.getLogger(__name__)

#: How often the caps, prices and notices are brought up to date when no message comes.
UPDATE_S = 2.0
#: After a message the update waits only this long, so that a burst of messages leads to one.
BURST_S = 0.1
#: More would bury the building's other notices.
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
        self._cap_sync = CapSync(site)
        self._reporting = Reporting(site, memory)
        self.tick: Tick | None = None
        self._is_shadow = False
        self._now = 0.0
        #: When each event was first heard, on the monotonic clock, if that was in this process.
        self._heard_at: dict[str, float] = {}
        #: As last published, and whether to work them out again.
        self._prices: list[Span] = []
        self._price_feed: ForecastFeed | None = None
        self._are_prices_stale = True
        #: Why each failed feed failed, by its name; and why each unreadable event is so, by its id.
        self._failures: dict[str, str] = {}
        self._unreadable: dict[str, str] = {}
        self.board = Noticeboard()
        self._terms_notices: list[Notice] = []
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
        """Whether its time is known, and what its operators have opted out of."""
        return self.tick is not None and self._cap_sync.has_settings

    def is_opted_out(self, event_id: str) -> bool:
        return event_id in self._cap_sync.opted_out

    def will_not_follow(self, event_id: str) -> bool:
        """Whether to answer optOut. In shadow mode the building follows no event."""
        return self._is_shadow or self.is_opted_out(event_id)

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
                self._reporting.record_step(message)
                self._save(self.memory)
        else:
            self._cap_sync.receive(message)
            if isinstance(message, Settings):
                self._are_prices_stale = True  # an opt-out may have changed
        self.deadline = min(self.deadline or now, now + BURST_S)
        return []

    def _begin_step(self, tick: Tick) -> None:
        self.tick = tick
        self._are_prices_stale = True
        if not self._clock.begin_step(self.now_s, self._now):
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
        self.deadline = now + UPDATE_S
        return [*self._cap_commands(now), *self._new_prices(), *self._new_notices()]

    def _local_time(self) -> datetime:
        return self._site.local(datetime.fromtimestamp(self.now_s, UTC))

    def _new_notices(self) -> Sequence[Message]:
        self.board.post(self._local_time(), self._troubles())
        notices = FeedNotices(notices=[*self.board.take(), *self._terms_notices])
        if notices == self._notices:
            return []
        self._notices = notices
        return [notices]

    def _cap_commands(self, now: float) -> Sequence[Message]:
        if self._openadr is None or self.memory.events is None or self.tick is None:
            return []
        events = [event for event in self.events.values() if not event.is_over(self.now_s)]
        caps = list(caps_of([event for event in events if not self.is_opted_out(event.id)], self._site))
        for event in events:
            if self.is_opted_out(event.id):  # each on its own, so that it overrides no other
                caps += caps_of([event], self._site)
        return self._cap_sync.commands(caps, self.now_s, now)

    def _new_prices(self) -> Sequence[Message]:
        if not self._are_prices_stale:
            return []
        self._are_prices_stale = False
        oldest_s = min(self.now_s, self._clock.jumped_from_s) - PRICES_KEPT_S
        events = [
            event
            for event in self.events.values()
            if not (self.is_opted_out(event.id) or event.is_over(oldest_s))
        ]
        prices = prices_of(events, self.memory.prices)
        if prices == self._prices and (self._price_feed or not prices):
            return []
        self._prices = prices
        self._price_feed = price_feed(prices, self._site, self._timetable, self.now_s)
        return [self._price_feed]

    def _troubles(self) -> Iterator[Trouble]:
        yield from self.board.file_troubles()
        yield from failure_troubles(self._failures)
        if self._openadr:
            of_events = event_troubles(self.events.values(), self._unreadable, self._openadr, self.now_s)
            yield from islice(of_events, MOST_EVENT_NOTICES)
        yield from allocator_troubles(self._cap_sync)

    def note_success(self, feed: str) -> list[Message]:
        self._failures.pop(feed, None)
        self.deadline = 0.0
        return []

    def fail(self, feed: str, cause: str) -> list[Message]:
        self._failures[feed] = cause
        self.deadline = 0.0
        return []

    def _check_coverage(self, feed: str, until_s: float) -> None:
        if until_s <= self._hosts_clock():
            self.fail(feed, "has nothing for the coming hours, by this computer's clock")
        else:
            self.note_success(feed)

    def take_weather(self, feeds: list[ForecastFeed]) -> Sequence[Message]:
        """Each series replaces the one that is held, unless it ends both in the past and sooner than that one."""
        self._check_coverage("weather", min(_last_point_s(feed) for feed in feeds))
        taken = []
        for feed in feeds:
            held = self.memory.weather.get(feed.series)
            if held is None or _last_point_s(feed) >= min(_last_point_s(held), self._hosts_clock()):
                self.memory.weather[feed.series] = feed
                taken.append(feed)
        self._save(self.memory)
        return taken

    def take_prices(self, spans: list[Span]) -> Sequence[Message]:
        """Prices outside the time that these cover are kept, as yesterday's are."""
        first_s = spans[0].start_s
        last_s = spans[-1].end_s
        self._check_coverage("prices", last_s)
        held = self.memory.prices
        earlier = [each.cut_at(first_s) for each in held if each.start_s < first_s]
        later = [each for each in held if each.start_s >= last_s]
        self.memory.prices = [*earlier, *spans, *later]
        self._are_prices_stale = True
        self._save(self.memory)
        return []

    def show_terms(self, terms: str) -> Sequence[Message]:
        """`terms` are the price service's, where they restrict the use of its prices. Otherwise they are empty."""
        text = f"Check that this site may use its price service. The terms for its bidding zone are: {terms}"
        if not terms:
            self._terms_notices = []
        elif [each.text for each in self._terms_notices] != [text]:
            log.warning("%s", text)
            since = self._local_time()
            self._terms_notices = [Notice(kind="feed_terms", since=since, text=text)]
        return []

    def take_events(self, poll: Poll) -> Sequence[Message]:
        """The poll's events replace those that are held. One that can no longer be read stays as it last was."""
        before = self.events
        events = {event.id: self._with_first_heard(event, before.get(event.id)) for event in poll.events}
        for event in before.values():
            if event.id in events:
                continue
            is_purged = self._clock.is_settled and event.is_over(self.now_s - BEHIND_S)
            # The VTN was not asked about one that seems over, so it is kept in case the clock is wrong.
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
        return self.note_success("openadr")

    def _with_first_heard(self, event: Event, before: Event | None) -> Event:
        """The event, with the time at which this edition of it was first heard."""
        if before and before.edition == event.edition:
            return replace(event, heard_s=before.heard_s)  # the clock may have jumped during the poll
        self._heard_at[event.id] = self._now
        return event

    def note_registration(self, registration: Registration | None) -> Sequence[Message]:
        self.memory.registration = registration
        self._save(self.memory)
        return []

    def reports_due(self) -> list[DueReport]:
        """After a jump of the clock, the intervals that seem to have been missed may be yet to come."""
        return self._reporting.due(self.now_s, only_whole=self._clock.has_jumped)

    def note_reported(self, report: Report) -> Sequence[Message]:
        self.memory.reported[report.name] = report.due_s
        self._save(self.memory)
        return []

    def power_w(self) -> float | None:
        return self._reporting.power_w(self.now_s)


def _last_point_s(feed: ForecastFeed) -> float:
    return feed.points[-1].time.timestamp()
