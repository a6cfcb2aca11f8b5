"""A VEN of OpenADR 2.0b, on `openleadr`. That registers, answers events and sends reports.

Its requests go through `Web`, and so are bounded. Each poll asks for all events, and starts a new client if
the last has failed, since `openleadr` passes over failures in silence.
"""

import logging
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from datetime import timedelta
from types import SimpleNamespace
from typing import Any

from openleadr import OpenADRClient, objects

from zonewatt.site import Site
from zonewatt_feeds.openadr.events import FOR_EVER_S, NO_PRIORITY, Event, Kind, Poll, unmet_in, value_of
from zonewatt_feeds.spans import Span
from zonewatt_feeds.web import FeedError, Web, making_sense

#: By a signal's name and type.
KINDS: dict[tuple[str, str], Kind] = {
    ("SIMPLE", "level"): "level",
    ("ELECTRICITY_PRICE", "price"): "price",
    ("LOAD_DISPATCH", "setpoint"): "limit",
}
_SCALES = {"none": 1.0, "m": 1e-3, "c": 0.01, "k": 1e3, "M": 1e6}


class _Session:
    """As much of aiohttp's as `openleadr` uses."""

    def __init__(self, web: Web) -> None:
        self._web = web
        self.failure: FeedError | None = None

    @asynccontextmanager
    async def post(self, url: str, data: str) -> AsyncIterator[SimpleNamespace]:
        async def read() -> bytes:
            try:
                body = await self._web.fetch(
                    "POST", url, content=data, headers={"Content-Type": "application/xml"}
                )
            except FeedError as error:
                self.failure = error
                raise
            return body or b" "  # it stumbles on an empty one

        yield SimpleNamespace(status=200, read=read)

    async def close(self) -> None:
        return


class _Forgetful(list[Any]):
    """`openleadr` repeats its first answer to an event that it remembers, and an operator may since have opted out."""

    def append(self, _event: Any) -> None:
        return


class _Client(OpenADRClient):  # type: ignore[misc]
    answer: tuple[str | None, dict[str, Any]] = (None, {})

    async def request_event(self, reply_limit: int | None = None) -> tuple[str | None, dict[str, Any]]:
        self.answer = await super().request_event(reply_limit)
        return self.answer[0], self.answer[1]


class Ven2:
    def __init__(
        self, site: Site, web: Web, power_w: Callable[[], float | None], declined: Callable[[str], bool]
    ) -> None:
        assert site.feeds and site.feeds.openadr
        self._site, self._settings, self._session = site, site.feeds.openadr, _Session(web)
        self._power_w, self._declined = power_w, declined
        self._client: _Client | None = None
        for name in ("openleadr", "apscheduler"):  # they log whole messages; the notices say what matters
            logging.getLogger(name).setLevel(logging.CRITICAL)

    def _new_client(self) -> _Client:
        settings = self._settings
        client = _Client(
            settings.ven_name or self._site.name, settings.url, ven_id=settings.client_id, allow_jitter=False
        )
        client.client_session, client.received_events = self._session, _Forgetful()
        for handler in ("on_event", "on_update_event"):
            client.add_handler(handler, self._opt)
        client.add_report(
            lambda: [] if (watts := self._power_w()) is None else watts,
            self._site.name,
            "REAL_POWER",
            report_specifier_id="hvac",
            r_id="power",
            report_duration=timedelta(hours=1),
            sampling_rate=objects.SamplingRate(timedelta(seconds=1), timedelta(hours=1), on_change=False),
        )
        return client

    def _opt(self, raw: Any) -> str:
        try:
            event = self._read(raw, None, 0.0)
        except FeedError:
            return "optOut"
        return "optOut" if self._declined(event.id) or unmet_in(event, self._settings) else "optIn"

    async def poll(self, held: Mapping[str, Event], now_s: float) -> Poll:
        self._session.failure, client = None, self._client or self._new_client()
        client.answer = None, {}
        try:
            await (client.sync_events() if self._client else client.run())
        except (AttributeError, KeyError, TypeError, ValueError):
            client.answer = None, {}  # what it makes of an answer that it did not expect
        kind, answer = client.answer
        code, self._client = (answer.get("response") or {}).get("response_code", 200), client
        if kind not in ("oadrDistributeEvent", "oadrResponse") or code != 200:
            await self.aclose()
            cause = "sent what makes no sense" if client.registration_id else "did not register this VEN"
            raise self._session.failure or FeedError(cause if code == 200 else f"answered {code}")
        poll = Poll([])
        for raw in answer.get("events") or ():
            event_id = str(raw["event_descriptor"]["event_id"])
            try:
                poll.events.append(self._read(raw, held.get(event_id), now_s))
            except FeedError as error:
                poll.unreadable[event_id] = str(error)
        return poll

    def _read(self, raw: Any, before: Event | None, now_s: float) -> Event:
        about, signals, period = raw["event_descriptor"], raw["event_signals"], raw["active_period"]
        spans: dict[Kind, list[Span]] = defaultdict(list)
        unmet, is_test = [], str(about.get("test_event") or "false").lower() != "false"
        heard_s = before.heard_s if before else now_s
        if about["event_status"] == "cancelled" or is_test:
            signals = []
        for signal in signals if isinstance(signals, list) else signals["event_signals"]:
            if not (kind := KINDS.get((signal["signal_name"].upper(), signal["signal_type"]))):
                unmet.append(f"{signal['signal_name']:.40}, which zonewatt does not act on")
                continue
            measure, at_s = signal.get("measurement") or {}, period["dtstart"].timestamp()
            # A signal that names no unit is in kW, or in the tariff's currency for a kWh.
            unit, currency = (measure.get("unit"), None) if kind == "limit" else (None, measure.get("unit"))
            for interval in signal["intervals"]:
                with making_sense():
                    given = interval["signal_payload"] * _SCALES.get(
                        measure.get("scale", "none"), float("nan")
                    )
                    value = value_of(kind, given, unit, currency, self._site.tariff.currency)
                start_s = interval["dtstart"].timestamp() if interval.get("dtstart") else at_s
                at_s = start_s + (interval["duration"].total_seconds() or FOR_EVER_S)
                spans[kind].append(Span(start_s, at_s, value))
        return Event(
            id=str(about["event_id"]),
            name=str(about.get("vtn_comment") or "")[:200],
            priority=about.get("priority") or NO_PRIORITY,
            edition=str(about["modification_number"]),
            heard_s=heard_s,
            spans=dict(spans),
            unmet=[] if spans else unmet[:5],
        )

    async def aclose(self) -> None:
        client, self._client = self._client, None
        if client:
            await client.stop()
