"""A task for each feed, which polls its service and gives the reply to the machine.

No reply and no failure of a service ends a task. The bus runs in another thread, and is paused while a task changes
the machine.
"""

import asyncio
import logging
import random
import time
import traceback
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack, aclosing
from datetime import datetime
from functools import partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

from zonewatt.bus.base import Shell
from zonewatt.messages import Message
from zonewatt.site import Site
from zonewatt.site.home_assistant import needed
from zonewatt_feeds.backoff import LONGEST_RETRY_AFTER_S, wait_s
from zonewatt_feeds.credentials import Secrets
from zonewatt_feeds.home_assistant import fetch_its_prices
from zonewatt_feeds.machine import FeedsMachine
from zonewatt_feeds.openadr.v2 import EXCHANGE_S, Ven2
from zonewatt_feeds.openadr.v3 import Ven3
from zonewatt_feeds.prices import fetch_prices
from zonewatt_feeds.weather import fetch_weather
from zonewatt_feeds.web import FeedError, Fetched, PartlyFailed, Web, with_openadr2_ciphers

log = logging.getLogger(__name__)

#: "Now" in an event is the building's time, so the first poll for events waits this long for a tick.
TICK_WAIT_S = 10.0
#: A change of the host's clock by this much is a jump, and not NTP's trimming.
CLOCK_JUMP_S = 600.0
#: How often a feed that waits checks for a reason to poll sooner.
CHECK_S = 2.0
#: Each wait is stretched at random by up to this factor, so that sites do not all poll at once.
MOST_JITTER = 1.1
#: A report that gets one of these would get it again, so it is not sent twice.
_FINAL_REFUSALS = (400, 404, 409, 422)


def _clock_offset_s() -> float:
    return time.time() - time.monotonic()


def _never() -> bool:
    return False


class Feed(NamedTuple):
    name: str
    poll_s: float
    poll: Callable[[], Awaitable[None]]
    #: Whether the next poll should not wait.
    has_news: Callable[[], bool] = _never


async def _wait_for_next_poll(feed: Feed, failures: int, retry_after_s: float, offset_s: float) -> None:
    """`offset_s` is the host clock's, from before the last poll."""
    until = time.monotonic() + wait_s(feed.poll_s, failures, retry_after_s) * random.uniform(1, MOST_JITTER)
    await asyncio.sleep(min(retry_after_s, LONGEST_RETRY_AFTER_S))
    while (left_s := until - time.monotonic()) > 0:
        await asyncio.sleep(min(left_s, CHECK_S))
        # The last request, and what was made of its reply, went by a clock that may have been wrong.
        if abs(_clock_offset_s() - offset_s) >= CLOCK_JUMP_S:
            return
        if feed.has_news() and not failures:
            return


class FeedTasks:
    def __init__(self, site: Site, secrets: Secrets, machine: FeedsMachine, bus: Shell) -> None:
        self._site = site
        self._secrets = secrets
        self._machine = machine
        self._bus = bus
        self._began_at = time.monotonic()
        self._token: Callable[[], str | None] = lambda: None

    def _tell(self, act: Callable[[], Sequence[Message]]) -> None:
        """Call the machine, and publish what it returns."""
        with self._bus.paused() as send:
            send(act())

    async def run(self, done: Callable[[], bool]) -> None:
        feeds = self._site.feeds
        assert feeds
        async with AsyncExitStack() as stack:
            web = await stack.enter_async_context(aclosing(Web()))
            polled = await self._openadr_feeds(stack) if feeds.openadr else []
            if feeds.weather:
                polled.append(Feed("weather", feeds.weather.poll_s, partial(self._poll_weather, web)))
            if feeds.prices:
                polled.append(Feed("prices", feeds.prices.poll_s, partial(self._poll_prices, web)))
            tasks = [asyncio.create_task(self.poll_for_ever(feed)) for feed in polled]
            try:
                await asyncio.to_thread(self._bus.run, lambda: done() or any(task.done() for task in tasks))
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks)
            for task in tasks:
                if not task.cancelled():
                    task.result()  # only a fault of ours ends one, and the service ends with its traceback

    async def poll_for_ever(self, feed: Feed) -> None:
        failures = 0
        logged: set[str] = set()
        while True:
            offset_s = _clock_offset_s()
            retry_after_s = 0.0
            try:
                await feed.poll()
            except FeedError as error:
                failures += 1
                retry_after_s = error.retry_after_s
                self._tell(partial(self._fail, feed.name, str(error)))
            except Exception as error:  # whatever a server sends, the next poll must come
                failures += 1
                self._log_once(feed.name, error, logged)
                cause = f"met {type(error).__name__}, a fault in zonewatt that its log shows"
                self._tell(partial(self._fail, feed.name, cause))
            else:
                failures = 0
                logged.clear()
            await _wait_for_next_poll(feed, failures, retry_after_s, offset_s)

    def _redact(self, text: str) -> str:
        return self._secrets.redact(text, self._token())

    def _fail(self, name: str, cause: str) -> Sequence[Message]:
        return self._machine.fail(name, self._redact(cause))

    def _log_once(self, name: str, error: Exception, logged: set[str]) -> None:
        """Log its traceback, unless `logged` shows that one was already raised in the same place."""
        place = "".join(traceback.format_tb(error.__traceback__))
        if place not in logged:
            logged.add(place)
            trace = self._redact("".join(traceback.format_exception(error)))
            log.error("the %s feed met an unexpected error, and is tried again\n%s", name, trace)

    async def _poll_weather(self, web: Web) -> None:
        fetched = fetch_weather(web, self._site, self._secrets.weather_key)
        await self._take(fetched, self._machine.take_weather, "weather")

    async def _poll_prices(self, web: Web) -> None:
        def show(terms: str) -> None:
            self._tell(partial(self._machine.show_terms, self._secrets.redact(terms)))

        today = datetime.fromtimestamp(time.time(), ZoneInfo(self._site.timezone)).date()
        assert self._site.feeds and self._site.feeds.prices
        if self._site.feeds.prices.source == "home-assistant":
            fetched = fetch_its_prices(self._site, needed(self._secrets.home_assistant_token), today)
        else:
            fetched = fetch_prices(web, self._site, self._secrets.prices_key, today, show)
        await self._take(fetched, self._machine.take_prices, "prices")

    async def _take(
        self, fetched: Awaitable[Fetched], take: Callable[[Fetched], Sequence[Message]], name: str
    ) -> None:
        try:
            self._tell(partial(take, await fetched))
        except PartlyFailed as error:
            if error.usable:
                with self._bus.paused() as send:  # as one, so that its notice does not end in between
                    send([*take(error.usable), *self._fail(name, str(error))])
            raise

    async def _openadr_feeds(self, stack: AsyncExitStack) -> list[Feed]:
        """The events, and apart from them the reports, whose failures must not hold the events up."""
        assert self._site.feeds and self._site.feeds.openadr
        settings = self._site.feeds.openadr
        if settings.version == "2.0b":
            return await self._openadr2_feeds(stack, settings.poll_s)
        return await self._openadr3_feeds(stack, settings.poll_s)

    async def _openadr3_feeds(self, stack: AsyncExitStack, poll_s: float) -> list[Feed]:
        web = await stack.enter_async_context(aclosing(Web(self._secrets.tls())))
        ven = Ven3(self._site, web, self._secrets.openadr_secret)
        self._token = lambda: ven.token
        return [
            Feed("openadr", poll_s, partial(self._poll_events, ven)),
            Feed("reports", poll_s, partial(self._send_reports, ven)),
        ]

    async def _openadr2_feeds(self, stack: AsyncExitStack, poll_s: float) -> list[Feed]:
        machine = self._machine
        tls = with_openadr2_ciphers(self._secrets.tls())
        web = await stack.enter_async_context(aclosing(Web(tls)))
        ven = Ven2(
            self._site,
            web,
            machine.power_w,
            machine.will_not_follow,
            machine.memory.registration,
            lambda registration: self._tell(partial(machine.note_registration, registration)),
        )
        stack.push_async_callback(ven.aclose)
        return [
            Feed("openadr", poll_s, partial(self._poll_events, ven), lambda: ven.has_news),
            Feed("reports", EXCHANGE_S, partial(self._exchange_messages, ven)),
        ]

    async def _poll_events(self, ven: Ven2 | Ven3) -> None:
        machine = self._machine
        while not machine.has_heard_building and time.monotonic() < self._began_at + TICK_WAIT_S:
            await asyncio.sleep(0.1)
        with self._bus.paused():
            held = dict(machine.events)
        found = await ven.poll(held, machine.now_s)
        for event_id, cause in found.unreadable.items():
            found.unreadable[event_id] = self._redact(cause)

        def take() -> Sequence[Message]:
            machine.take_events(found)
            return self._fail("openadr", str(found.failure)) if found.failure else []

        self._tell(take)

    async def _exchange_messages(self, ven: Ven2) -> None:
        await ven.exchange_messages()
        self._tell(partial(self._machine.note_success, "reports"))

    async def _send_reports(self, ven: Ven3) -> None:
        with self._bus.paused():
            due = self._machine.reports_due()
        for event, report, power_w in due:
            try:
                await ven.send(event, report, power_w)
            except FeedError as error:
                if error.status not in _FINAL_REFUSALS:
                    raise FeedError(f"{error} when sent a report", None, error.retry_after_s) from error
                log.warning("the utility's server %s when sent the report %s", error, report.name)
            self._tell(partial(self._machine.note_reported, report))
        self._tell(partial(self._machine.note_success, "reports"))
