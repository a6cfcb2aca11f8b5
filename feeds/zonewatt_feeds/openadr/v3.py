"""A VEN of OpenADR 3.0 or 3.1. A poll is whole or it fails, since an event that is missing counts as cancelled."""

import time
from collections.abc import Mapping
from datetime import UTC, datetime
from math import inf
from typing import Annotated, Any
from urllib.parse import quote

from pydantic import BaseModel, Field, TypeAdapter

from zonewatt.site import Site
from zonewatt_feeds.openadr.events import Event, Poll, Report
from zonewatt_feeds.openadr.timing import event_in
from zonewatt_feeds.web import FeedError, Web, making_sense

PAGE, MOST_PAGES = 50, 40
_UNITS = {"DEMAND": "KW", "USAGE": "KWH"}


class _Token(BaseModel):
    access_token: Annotated[str, Field(pattern="^[!-~]+$", repr=False)]
    expires_in: float | None = None


class _Listed(BaseModel, extra="allow"):
    id: str
    targets: list[Any] | None = None


_PAGE = TypeAdapter(list[_Listed])


class Ven3:
    def __init__(self, site: Site, web: Web, secret: str | None) -> None:
        assert site.feeds and site.feeds.openadr
        self._site, self._settings, self._web, self._secret = site, site.feeds.openadr, web, secret
        self._base, self._is_3_0 = self._settings.url.rstrip("/"), self._settings.version == "3.0"
        self.token: str | None = None
        self._renew_at = inf

    async def _sign_in(self) -> None:
        url = self._settings.token_url
        if url is None and not self._is_3_0:
            try:
                named = await self._web.json("GET", f"{self._base}/auth/server")
                url = str(named.get("tokenURL") or "") if isinstance(named, dict) else None
            except FeedError as error:
                if error.status not in (404, 501):
                    raise
        if self._base.startswith("https:") and url and not url.startswith("https:"):
            raise FeedError("names a place to sign in that is not HTTPS")
        form = {
            "grant_type": "client_credentials",
            "client_id": self._settings.client_id,
            "client_secret": self._secret,
        }
        form |= {"scope": self._settings.scope} if self._settings.scope else {}
        try:
            reply = await self._web.json("POST", url or f"{self._base}/auth/token", data=form)
        except FeedError as error:
            hint = "; check `client_id` and ZONEWATT_OPENADR_SECRET" * (error.status in (400, 401, 403))
            raise FeedError(f"{error} when asked for a token{hint}", None, error.retry_after_s) from error
        with making_sense():
            token = _Token.model_validate(reply)
        self.token, self._renew_at = token.access_token, time.monotonic() + 0.9 * (token.expires_in or inf)

    async def _call(self, method: str, path: str, **options: Any) -> Any:
        async def call() -> Any:
            headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
            return await self._web.json(method, self._base + path, headers=headers, **options)

        if not self._settings.client_id:
            return await call()
        if self.token and time.monotonic() < self._renew_at:
            try:
                return await call()
            except FeedError as error:
                if error.status not in (401, 403):
                    raise
        await self._sign_in()
        return await call()

    async def _list(self, query: dict[str, str]) -> list[_Listed]:
        found: list[_Listed] = []
        query |= {"programID": self._settings.program} if self._settings.program else {}
        for page in range(MOST_PAGES):
            reply = await self._call("GET", "/events", params=query | {"skip": page * PAGE, "limit": PAGE})
            with making_sense():
                found += _PAGE.validate_python(reply)
            if len(reply) != PAGE:
                return found
        raise FeedError(f"has over {MOST_PAGES * PAGE:,} events; name a `program`")

    def _is_ours(self, event: _Listed) -> bool:
        named = {
            f"{each.get('type')}:{value}" if isinstance(each, dict) else str(each)
            for each in event.targets or ()
            for value in (
                each["values"] if isinstance(each, dict) and isinstance(each.get("values"), list) else [None]
            )
        }
        return not (named and self._settings.targets) or not named.isdisjoint(self._settings.targets)

    async def poll(self, held: Mapping[str, Event], now_s: float) -> Poll:
        """Some servers show an event that has targets only to a query for one of them."""
        queries = [
            dict(zip(("targetType", "targetValues"), each.split(":", 1), strict=True))
            if self._is_3_0
            else {"targets": each}
            for each in self._settings.targets
        ]
        listed = [each for query in [{}, *queries] for each in await self._list(query)]
        found = {each.id: each for each in listed}
        if len(listed) >= PAGE:  # one may have slipped between two pages
            for event_id in sorted(held.keys() - found.keys()):
                found |= await self._one(event_id)
        poll = Poll([])
        for each in filter(self._is_ours, found.values()):
            try:
                with making_sense():
                    poll.events.append(
                        event_in(each.model_dump(), held.get(each.id), now_s, self._site.tariff.currency)
                    )
            except FeedError as error:
                poll.unreadable[each.id] = str(error)
        return poll

    async def _one(self, event_id: str) -> dict[str, _Listed]:
        try:
            reply = await self._call("GET", f"/events/{quote(event_id, safe='')}")
        except FeedError as error:
            if error.status == 404:
                return {}
            raise
        with making_sense():
            return {event_id: _Listed.model_validate(reply)}

    async def send(self, event: Event, report: Report, power_w: list[float | None]) -> None:
        """`power_w` is each interval's mean. One that is not known is left out."""
        kind, intervals = report.payload_type, []
        for (start_s, end_s, number), watts in zip(report.intervals, power_w, strict=True):
            if watts is not None:
                start = datetime.fromtimestamp(start_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
                value = round(watts / 1000 * ((end_s - start_s) / 3600 if kind == "USAGE" else 1), 4)
                period = {"start": start, "duration": f"PT{end_s - start_s:.0f}S"}
                intervals.append(
                    {
                        "id": int(number),
                        "intervalPeriod": period,
                        "payloads": [{"type": kind, "values": [value]}],
                    }
                )
        body = {
            "eventID": event.id,
            "clientName": self._settings.ven_name or self._site.name,
            "reportName": report.name,
            "payloadDescriptors": [
                {"objectType": "REPORT_PAYLOAD_DESCRIPTOR", "payloadType": kind, "units": _UNITS[kind]}
            ],
            "resources": [{"resourceName": self._site.name, "intervals": intervals}],
        }
        await self._call(
            "POST", "/reports", json=body | ({"programID": event.program} if self._is_3_0 else {})
        )
