"""The feeds' process: a task for each service, beside the bus. A failure waits longer each time, and ends nothing."""

import asyncio
import logging
import random
import ssl
import time
import traceback
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack, aclosing
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from zonewatt.bus.base import Shell
from zonewatt.bus.exchange import Carrier, shell_on
from zonewatt.errors import InputError
from zonewatt.messages import FEEDS, Message
from zonewatt.site import Site
from zonewatt.site.home_assistant import needed
from zonewatt_feeds.home_assistant import fetch_its_prices
from zonewatt_feeds.machine import FeedsMachine
from zonewatt_feeds.memory import MemoryFile
from zonewatt_feeds.openadr.v2 import ATTEND_S, Ven2
from zonewatt_feeds.openadr.v3 import Ven3
from zonewatt_feeds.prices import fetch_prices
from zonewatt_feeds.weather import fetch_weather
from zonewatt_feeds.web import FeedError, PartlyFailed, Sound, Web, with_profiles_ciphers

log = logging.getLogger(__name__)

MEMORY = "feeds.json"
#: The first wait after a failure, and the longest in polls; and the longest that a server may ask for.
FIRST_WAIT_S, LONGEST_POLLS, LONGEST_ASKED_S = 30.0, 10, 6 * 3600.0
#: "Now" in an event is the building's, so that is waited for.
TICK_WAIT_S = 10.0
#: A change of the host's clock by this much is a step, and not its trimming.
STEP_S = 600.0
#: How often a feed that waits looks for a reason to poll sooner.
LOOK_S = 2.0


@dataclass(frozen=True)
class Secrets:
    weather_key: str | None = field(default=None, repr=False)
    prices_key: str | None = field(default=None, repr=False)
    openadr_secret: str | None = field(default=None, repr=False)
    #: For the utility's server: its CA, and this VEN's certificate and key.
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    home_assistant_token: str | None = field(default=None, repr=False)

    def tls(self) -> ssl.SSLContext | None:
        if not (self.ca_file or self.cert_file):
            return None
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            raise InputError(
                "ZONEWATT_OPENADR_CA_FILE, _CERT_FILE and _KEY_FILE must be readable PEM files with no passphrase "
                f"({error.strerror})"
            ) from error
        return context

    def hidden_in(self, text: str, *more: str | None) -> str:
        """A server may send one back."""
        for each in filter(
            None, (self.weather_key, self.prices_key, self.openadr_secret, self.home_assistant_token, *more)
        ):
            text = text.replace(each, "...")
        return text


def check_feeds(site: Site, secrets: Secrets) -> None:
    if site.feeds is None:
        raise InputError(f"{site.name} has no `feeds`")
    prices, openadr = site.feeds.prices, site.feeds.openadr
    if prices and "{key}" in str(prices.url) and not secrets.prices_key:
        raise InputError("feeds.prices.url has {key}, so set ZONEWATT_PRICES_KEY or ZONEWATT_PRICES_KEY_FILE")
    if prices and prices.source == "home-assistant":
        needed(secrets.home_assistant_token)
    if openadr and openadr.version != "2.0b" and openadr.client_id and not secrets.openadr_secret:
        raise InputError(
            "feeds.openadr.client_id needs ZONEWATT_OPENADR_SECRET, or ZONEWATT_OPENADR_SECRET_FILE"
        )
    secrets.tls()


def wait_s(poll_s: float, failures: int, asked_s: float) -> float:
    """The first failure is tried again soon, and each later one twice as late."""
    if not failures:
        return poll_s
    longest_s = max(poll_s, min(LONGEST_POLLS * poll_s, 3600.0))
    return max(
        min(min(poll_s, FIRST_WAIT_S) * 2 ** min(failures - 1, 20), longest_s), min(asked_s, LONGEST_ASKED_S)
    )


def _clock_offset_s() -> float:
    return time.time() - time.monotonic()


class _Work(NamedTuple):
    poll_s: float
    poll: Callable[[], Awaitable[None]]
    #: Whether the next poll should not wait.
    has_news: Callable[[], bool] = bool


class _Feeds:
    def __init__(self, site: Site, secrets: Secrets, machine: FeedsMachine, bus: Shell) -> None:
        self._site = site
        self._secrets = secrets
        self._machine = machine
        self._bus = bus
        self._began_at = time.monotonic()
        self._token: Callable[[], str | None] = lambda: None

    def _tell(self, act: Callable[[], Sequence[Message]]) -> None:
        with self._bus.paused() as send:
            send(act())

    async def run(self, done: Callable[[], bool]) -> None:
        feeds = self._site.feeds
        assert feeds
        async with AsyncExitStack() as stack:
            web = await stack.enter_async_context(aclosing(Web()))
            works = await self._utility(stack) if feeds.openadr else {}
            if feeds.weather:
                works["weather"] = _Work(feeds.weather.poll_s, partial(self._weather, web))
            if feeds.prices:
                works["prices"] = _Work(feeds.prices.poll_s, partial(self._prices, web))
            tasks = [asyncio.create_task(self._keep_up(name, *work)) for name, work in works.items()]
            try:
                await asyncio.to_thread(self._bus.run, lambda: done() or any(task.done() for task in tasks))
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks)
            for task in tasks:
                if not task.cancelled():
                    task.result()  # only a fault of ours ends one, and the service ends with its traceback

    async def _keep_up(
        self,
        name: str,
        poll_s: float,
        poll: Callable[[], Awaitable[None]],
        has_news: Callable[[], bool] = bool,
    ) -> None:
        failures = 0
        logged: set[str] = set()
        while True:
            offset_s = _clock_offset_s()
            asked_s = 0.0
            try:
                await poll()
                failures = 0
                logged.clear()
            except Exception as error:  # whatever a server sends, the next poll must come
                if isinstance(error, FeedError):
                    cause = str(error)
                    asked_s = error.retry_after_s
                else:
                    cause = f"met {type(error).__name__}, a fault in zonewatt that its log shows"
                    self._log_once(name, error, logged)
                self._tell(partial(self._fail, name, cause))
                failures += 1
            until = time.monotonic() + wait_s(poll_s, failures, asked_s) * random.uniform(1, 1.1)
            await asyncio.sleep(min(asked_s, LONGEST_ASKED_S))
            while (left_s := until - time.monotonic()) > 0:
                await asyncio.sleep(min(left_s, LOOK_S))
                # What was asked for and made of the reply went by the clock, so a step of it brings the next poll on.
                if abs(_clock_offset_s() - offset_s) >= STEP_S or (has_news() and not failures):
                    break

    def _fail(self, name: str, cause: str) -> Sequence[Message]:
        return self._machine.fail(name, self._secrets.hidden_in(cause, self._token()))

    def _log_once(self, name: str, error: Exception, logged: set[str]) -> None:
        """For each place where it is raised."""
        place = "".join(traceback.format_tb(error.__traceback__))
        if place not in logged:
            logged.add(place)
            trace = self._secrets.hidden_in("".join(traceback.format_exception(error)), self._token())
            log.error("the %s feed met an unexpected error, and is tried again\n%s", name, trace)

    async def _weather(self, web: Web) -> None:
        fetched = fetch_weather(web, self._site, self._secrets.weather_key)
        await self._take(fetched, self._machine.take_weather, "weather")

    async def _prices(self, web: Web) -> None:
        def show(terms: str) -> None:
            self._tell(partial(self._machine.show_terms, self._secrets.hidden_in(terms)))

        today = datetime.fromtimestamp(time.time(), ZoneInfo(self._site.timezone)).date()
        assert self._site.feeds and self._site.feeds.prices
        if self._site.feeds.prices.source == "home-assistant":
            fetched = fetch_its_prices(self._site, needed(self._secrets.home_assistant_token), today)
        else:
            fetched = fetch_prices(web, self._site, self._secrets.prices_key, today, show)
        await self._take(fetched, self._machine.take_prices, "prices")

    async def _take(
        self, fetched: Awaitable[Sound], take: Callable[[Sound], Sequence[Message]], name: str
    ) -> None:
        try:
            self._tell(partial(take, await fetched))
        except PartlyFailed as error:
            if error.sound:
                with self._bus.paused() as send:  # as one, so that its notice does not end in between
                    send([*take(error.sound), *self._fail(name, str(error))])
            raise

    async def _utility(self, stack: AsyncExitStack) -> dict[str, _Work]:
        """Its events, and on their own its reports, whose failures must not hold the events up."""
        site = self._site
        machine = self._machine
        assert site.feeds and site.feeds.openadr
        settings = site.feeds.openadr
        tls = self._secrets.tls()
        if settings.version != "2.0b":
            web = await stack.enter_async_context(aclosing(Web(tls)))
            ven3 = Ven3(site, web, self._secrets.openadr_secret)
            self._token = lambda: ven3.token
            return {
                "openadr": _Work(settings.poll_s, partial(self._events, ven3)),
                "reports": _Work(settings.poll_s, partial(self._report, ven3)),
            }
        web = await stack.enter_async_context(aclosing(Web(with_profiles_ciphers(tls))))
        ven2 = Ven2(
            site,
            web,
            machine.power_w,
            machine.will_not_follow,
            machine.memory.registration,
            lambda registration: self._tell(partial(machine.note_registration, registration)),
        )
        stack.push_async_callback(ven2.aclose)
        return {
            "openadr": _Work(settings.poll_s, partial(self._events, ven2), lambda: ven2.has_news),
            "reports": _Work(ATTEND_S, partial(self._attend, ven2)),
        }

    async def _events(self, ven: Ven2 | Ven3) -> None:
        machine = self._machine
        while not machine.has_heard_building and time.monotonic() < self._began_at + TICK_WAIT_S:
            await asyncio.sleep(0.1)
        with self._bus.paused():
            held = dict(machine.events)
        found = await ven.poll(held, machine.now_s)
        found.unreadable.update(
            {key: self._secrets.hidden_in(why, self._token()) for key, why in found.unreadable.items()}
        )

        def take() -> Sequence[Message]:
            machine.take_events(found)
            return self._fail("openadr", str(found.failure)) if found.failure else []

        self._tell(take)

    async def _attend(self, ven: Ven2) -> None:
        await ven.attend()
        self._tell(partial(self._machine.note_sound, "reports"))

    async def _report(self, ven: Ven3) -> None:
        with self._bus.paused():
            due = self._machine.reports_due()
        for event, report, power_w in due:
            try:
                await ven.send(event, report, power_w)
            except FeedError as error:
                if error.status not in (400, 404, 409, 422):  # which it would say again
                    raise FeedError(f"{error} when sent a report", None, error.retry_after_s) from error
                log.warning("the utility's server %s when sent the report %s", error, report.name)
            self._tell(partial(self._machine.note_reported, report))
        self._tell(partial(self._machine.note_sound, "reports"))


def serve_feeds(
    site: Site, broker: Carrier, secrets: Secrets, state_dir: Path, done: Callable[[], bool]
) -> None:
    check_feeds(site, secrets)
    for name in ("httpx", "httpcore"):  # they log each address, with any key in it
        logging.getLogger(name).setLevel(logging.WARNING)
    file = MemoryFile(state_dir / MEMORY)
    machine = FeedsMachine(site, file.read(), file.save, time.time)
    machine.board.file_troubles = file.troubles
    asyncio.run(_Feeds(site, secrets, machine, shell_on(broker, site, machine, FEEDS)).run(done))
