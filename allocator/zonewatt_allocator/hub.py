"""The allocator's process as one machine: it divides the cap, takes operators' changes, and keeps what the API shows.

Each message goes to the `AllocatorMachine` first, so a database that fails never stops the allocation. The failure
becomes a notice.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from math import inf
from typing import get_args

from zonewatt.bus.topics import Subscription
from zonewatt.kpis import Scorecard
from zonewatt.messages import (
    ALLOCATOR,
    FEEDS,
    AnyCommand,
    Cleared,
    DemandWindow,
    FeedNotices,
    ForecastFeed,
    Learned,
    Message,
    Meter,
    MonthPeaks,
    Notice,
    Plan,
    Row,
    Settings,
    State,
    Status,
    Summary,
    Tick,
)
from zonewatt.site import Site
from zonewatt.step.modes import Modes
from zonewatt.step.settings import Circuits, caps_from
from zonewatt.step.timetable import DAY_S, Timetable
from zonewatt_allocator.allocation.machine import AllocatorMachine
from zonewatt_allocator.heartbeat import Heartbeat
from zonewatt_allocator.notices import feeds_down, file_damaged, history_not_kept, notices_in
from zonewatt_allocator.operator.commands import Commands
from zonewatt_allocator.operator.editor import SettingsEditor
from zonewatt_allocator.operator.home_assistant import Announcer
from zonewatt_allocator.operator.in_force import SettingsInForce
from zonewatt_allocator.operator.store import Store, StoreError
from zonewatt_allocator.waits import Wait, waits_after

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Step:
    """A finished step, as a whole, so that no view mixes two of them."""

    tick: Tick
    meter: Meter
    plans: dict[str, Plan]
    rows: dict[int, Row]
    #: From its tick to its record, on the shell's clock, if both were heard in that order.
    took_s: float | None = None


def _subscriptions(site: Site, home_assistant: bool) -> frozenset[Subscription]:
    kinds = [Summary, ForecastFeed, FeedNotices, Learned, *get_args(AnyCommand)]
    # On any other site, a window or peaks that the broker retains are left over from an earlier site file.
    if site.has_demand_window or any(map(site.is_relay, site.zones)):
        kinds.append(DemandWindow)
    if site.tariff.charges:
        kinds.append(MonthPeaks)
    subscriptions = AllocatorMachine.subscriptions | {(kind, None) for kind in kinds}
    if home_assistant:
        subscriptions |= Announcer.subscriptions
    return subscriptions


def _stored_forecasts(store: Store) -> dict[str, ForecastFeed]:
    """By series, those that had not run out by the last recorded step."""
    last_step_s = max(store.last_steps_at_s(1), default=0)
    return {
        feed.series: feed for feed in store.forecasts() if feed.points[-1].time.timestamp() >= last_step_s
    }


class Hub:
    def __init__(self, site: Site, store: Store, home_assistant: bool = False) -> None:
        self.site = site
        self.store = store
        self.timetable = Timetable(site)
        self.subscriptions = _subscriptions(site, home_assistant)
        self.circuits = Circuits(site)
        self.modes = Modes.of(site)
        self.allocator = AllocatorMachine(site, store.settings)
        self.in_force = SettingsInForce(site, store, self._announce)
        self.editor = SettingsEditor(site, self.in_force)
        self.scorecard = Scorecard(site)
        self.services: dict[str, Status] = {}
        self.latest: Step | None = None
        self.summary: Summary | None = None
        self.window: DemandWindow | None = None
        self.waits: dict[str, Wait] = {}
        #: The plant's, from its last summary.
        self.notices: list[Notice] = []
        #: The feeds' own, or one that says that they are down.
        self.feed_notices: list[Notice] = []
        self._from_feeds: list[Notice] = []
        self.heartbeat = Heartbeat()
        #: The hard cap, if the plant holds it below the settings, as a gateway with a cap point does.
        self.limit_w = inf
        #: Stands while history is not being kept.
        self.store_trouble: Notice | None = None
        #: Stands while a damaged database lies beside this one.
        self.store_loss = file_damaged(store.loss, site.time_of(0))
        self._commands = Commands(self.editor, self.in_force)
        self._announcer = Announcer(site, store.departed) if home_assistant else None
        # A broker that has restarted with the allocator has lost the forecasts, and nobody may send them again.
        self._forecasts = _stored_forecasts(store)
        #: The series that the broker has not sent since the connection was made.
        self._unheard: set[str] = set()
        self._outbox: list[Message] = []

    @property
    def deadline(self) -> float | None:
        return self.allocator.deadline

    def connected(self, now: float) -> Sequence[Message]:
        self._unheard = set(self._forecasts)
        if self._announcer:
            return [*self.allocator.connected(now), *self._announcer.announce()]
        return [
            *self.allocator.connected(now),
            *(Cleared(State, each) for each in sorted(self.store.departed)),
        ]

    def expire(self, now: float) -> Sequence[Message]:
        return self.allocator.expire(now)

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        heard = self.allocator.heard
        # The machine takes only a tick or a record that is new, so these show whether this message is one.
        tick = heard.tick
        meter = heard.meter
        self._outbox += self.allocator.handle(message, now)
        try:
            if isinstance(message, Tick) and heard.tick is not tick:
                self._begin_step(message, now)
            elif isinstance(message, Meter) and heard.meter is not meter:
                self._end_step(message, now)
            else:
                self._take(message)
        except StoreError as error:
            self._note_store_failure(error)
        return self.take_outbox()

    def _note_store_failure(self, error: StoreError) -> None:
        if self.store_trouble is None:
            log.error("%s; allocation goes on, but history is not being kept", error)
        since = self.store_trouble.since if self.store_trouble else self._building_time()
        self.store_trouble = history_not_kept(str(error), since)

    def _building_time(self) -> datetime:
        """When the open step began. Before the first tick, the site's start stands in."""
        return self.in_force.time or self.site.time_of(0)

    def relay(self, feed: ForecastFeed) -> None:
        """Publish a forecast that came by REST."""
        self._forecasts[feed.series] = feed
        self._outbox.append(feed)

    def take_outbox(self) -> list[Message]:
        """What is waiting to be published."""
        out = self._outbox
        self._outbox = []
        return out

    def _announce(self, settings: Settings) -> None:
        self._outbox += self.allocator.change(settings)

    def _take(self, message: Message) -> None:
        if isinstance(message, Status):
            self._take_status(message)
        elif isinstance(message, FeedNotices):
            self._from_feeds = message.notices
            self._note_feeds()
        elif isinstance(message, Learned):
            better = self.store.keep(message)
            if better:
                self._outbox.append(better)
        elif isinstance(message, Summary) and self._is_news(message):
            self.summary = message
            self.notices = notices_in(message, self.notices)
        elif isinstance(message, DemandWindow):
            self.window = message
            self.waits = waits_after(message, self.waits)
        elif isinstance(message, MonthPeaks):
            self.editor.peaks = message
        elif isinstance(message, ForecastFeed):
            self._forecasts[message.series] = message
            self._unheard.discard(message.series)
            self.store.keep_forecast(message)
        elif isinstance(message, AnyCommand):
            self._outbox.append(self._commands.answer(message))
        elif self._announcer:
            self._outbox += self._announcer.handle(message)

    def _take_status(self, status: Status) -> None:
        self.services[status.service] = status
        if status.service == ALLOCATOR and status.online:
            # Our own status comes back after all that the broker retains, so it has lost these.
            self._outbox += [self._forecasts[series] for series in sorted(self._unheard)]
            self._unheard = set()
        if status.online and self.site.learn:
            self._outbox += self.store.recall(status.zones)
        if status.service == FEEDS:
            self._note_feeds()

    def _is_news(self, summary: Summary) -> bool:
        """Whether it should replace the last summary."""
        last = self.summary
        if last is None or summary.stamp >= last.stamp:
            return True
        # One that is ahead of the open step is of a run that is no longer followed.
        tick = self.allocator.heard.tick
        return tick is not None and last.stamp > tick.stamp

    def _note_feeds(self) -> None:
        status = self.services.get(FEEDS)
        if not self.site.feeds:
            self.feed_notices = []
        elif status is not None and not status.online:
            self.feed_notices = [feeds_down(self._building_time())]
        else:
            self.feed_notices = self._from_feeds

    def _begin_step(self, tick: Tick, now: float) -> None:
        self.heartbeat = self.heartbeat.after_tick(now)
        if self.latest is None and self.allocator.heard.meter:
            # Both were retained. A real building's next step may be a quarter of an hour away.
            self.latest = Step(tick, self.allocator.heard.meter, plans={}, rows={})
        if tick.revision == self.editor.settings.revision:
            set_w = caps_from(self.site, self.timetable, self.editor.settings, tick.time)
            # With the same settings, a cap that is lower in the tick is the plant's own doing.
            self.limit_w = float(tick.limit_w.min(where=tick.limit_w < set_w, initial=inf))
        if self.store_loss:
            since = self.store_loss.since if self.in_force.time else tick.time
            self.store_loss = file_damaged(self.store.loss, since)
        self.in_force.begin_step(tick.time, tick.revision)

    def _end_step(self, meter: Meter, now: float) -> None:
        heard = self.allocator.heard
        if self.latest and self.latest.meter.run != meter.run:
            self.scorecard = Scorecard(self.site)
        if heard.tick:
            plans = {zone_id: plan for zone_id, plan in heard.plans.items() if plan.stamp == meter.stamp}
            took_s = self.heartbeat.age_s(now) if heard.tick.stamp == meter.stamp else None
            self.latest = Step(heard.tick, meter, plans, self.allocator.strategy.rows, took_s)
        self.scorecard.add(meter)
        self._keep_history(meter)
        self.store_trouble = None

    def _keep_history(self, meter: Meter) -> None:
        site = self.site
        is_trusted = self.in_force.clock.is_trusted
        # The purge comes first, so that a full disk gets room again. No new steps push out the old ones then.
        keep_steps = 0 if self.store_trouble and is_trusted else site.steps_in(site.retention_days)
        self.store.purge(meter.time.timestamp() - site.retention_days * DAY_S, keep_steps)
        # A simulation may go over its days again. A real building's clock that does so may be wrong.
        self.store.record(meter, may_replace=is_trusted or not site.gateway)
