"""A VEN of OpenADR 3.0 or 3.1. An event counts as cancelled only once the server has denied it by its id."""

import re
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from math import inf
from typing import Annotated, Any
from urllib.parse import quote

from pydantic import BaseModel, Field, TypeAdapter

from zonewatt.site import Site
from zonewatt_feeds.openadr.events import Event, Poll, Report
from zonewatt_feeds.openadr.v3_events import event_in, lacks_units
from zonewatt_feeds.openadr.v3_objects import Descriptor, ListedEvent, Programme
from zonewatt_feeds.openadr.v3_reports import UNITS
from zonewatt_feeds.web import FeedError, Web, making_sense

PAGE = 50
MOST_PAGES = 1000
#: From this many events on, a 3.1 server is asked to leave out those that are over. It is not asked before, since
#: servers may differ in what they take for over.
MANY_EVENTS = 500
#: How a server says that it has no such thing for us.
_DENIALS = (400, 403, 404, 405, 410, 501)
_OBJECT_ID = re.compile(r"[a-zA-Z0-9_-]+")


class _Token(BaseModel):
    access_token: Annotated[str, Field(pattern="^[!-~]+$", repr=False)]
    expires_in: float | None = None


class _Listed(BaseModel, extra="allow"):
    id: str
    targets: list[Any] | None = None
    program: Annotated[Any, Field(validation_alias="programID", serialization_alias="programID")] = None


_PAGE = TypeAdapter(list[_Listed])


class Ven3:
    def __init__(self, site: Site, web: Web, secret: str | None) -> None:
        assert site.feeds and site.feeds.openadr
        self._site = site
        self._settings = site.feeds.openadr
        self._web = web
        self._secret = secret
        self._base = self._settings.url.rstrip("/")
        self._is_3_0 = self._settings.version == "3.0"
        self._has_many_events = False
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
        self.token = token.access_token
        self._renew_at = time.monotonic() + 0.9 * (token.expires_in or inf)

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

    async def _pages(self, path: str, query: dict[str, str]) -> dict[str, _Listed]:
        found: dict[str, _Listed] = {}
        for number in range(MOST_PAGES):
            reply = await self._call("GET", path, params=query | {"skip": number * PAGE, "limit": PAGE})
            with making_sense():
                page = {each.id: each for each in _PAGE.validate_python(reply)}
            if len(reply) != PAGE:
                return found | page
            if page.keys() <= found.keys():
                raise FeedError(f"sends the same page of {path} again and again")
            found |= page
        raise FeedError(f"has over {MOST_PAGES * PAGE:,} of {path}")

    async def _list(self, path: str, query: dict[str, str]) -> dict[str, _Listed]:
        """Some servers show what has targets only to a query for one of them."""
        found = await self._pages(path, query)
        for target in self._settings.targets:
            target_type, _, value = target.partition(":")
            named = (
                {"targetType": target_type, "targetValues": value} if self._is_3_0 else {"targets": target}
            )
            found |= await self._pages(path, query | named)
        return found

    async def _one(self, path: str, object_id: str) -> _Listed | None:
        """None if the server denies it."""
        try:
            reply = await self._call("GET", f"{path}/{quote(object_id, safe='')}")
        except FeedError as error:
            if error.status in _DENIALS:
                return None
            raise
        with making_sense():
            return _Listed.model_validate(reply)

    async def _programme_id(self, given: str) -> str:
        """`given` is its id or its name."""
        may_be_id = _OBJECT_ID.fullmatch(given)
        if may_be_id and (found := await self._one("/programs", given)):
            return found.id
        try:
            listed = await self._list("/programs", {})
        except FeedError as error:
            if may_be_id and error.status in _DENIALS:  # it shows no programmes, so no name could be meant
                return given
            raise FeedError(f"{error} when asked for its programmes", None, error.retry_after_s) from error
        names = {key: str((each.model_extra or {}).get("programName")) for key, each in listed.items()}
        meant = [key for key, name in names.items() if given in (key, name)]
        if len(meant) != 1:
            known = ", ".join(f"{name} ({key})" for key, name in names.items()) or "none"
            raise FeedError(f"has {len(meant) or 'no'} programmes called '{given}'; it has {known:.300}")
        return meant[0]

    async def _defaults(self, programme_id: str) -> list[Descriptor]:
        if (found := await self._one("/programs", programme_id)) is None:
            return []
        with making_sense():
            return Programme.model_validate(found.model_dump()).payload_descriptors or []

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
        programme_id = self._settings.program and await self._programme_id(self._settings.program)
        query = {"programID": programme_id} if programme_id else {}
        if self._has_many_events and not self._is_3_0:
            query["active"] = "true"
        listed = await self._list("/events", query)
        self._has_many_events |= len(listed) >= MANY_EVENTS
        poll = Poll([])
        # One may have slipped between two pages, and some servers list only those that begin today or later.
        for event in held.values():
            if event.id in listed or event.is_over(now_s):
                continue
            try:
                if found := await self._one("/events", event.id):
                    listed[event.id] = found
            except FeedError as error:
                poll.unreadable[event.id] = f"no longer lists it, and {error} when asked for it"
        defaults: dict[str, list[Descriptor] | FeedError] = {}
        for each in filter(self._is_ours, listed.values()):
            if programme_id and each.program not in (programme_id, None):  # a server may ignore the query
                continue
            try:
                poll.events.append(await self._read(each, defaults, held.get(each.id), now_s))
            except FeedError as error:
                poll.unreadable[each.id] = str(error)
        return poll

    async def _read(
        self,
        listed: _Listed,
        defaults: dict[str, list[Descriptor] | FeedError],
        before: Event | None,
        now_s: float,
    ) -> Event:
        """`defaults` has what came of asking for each programme in this poll."""
        with making_sense():
            event = ListedEvent.model_validate(listed.model_dump(by_alias=True))
        inherited: list[Descriptor] | FeedError = []
        if lacks_units(event):
            if event.program not in defaults:
                try:
                    defaults[event.program] = await self._defaults(event.program)
                except FeedError as error:
                    defaults[event.program] = error
            inherited = defaults[event.program]
        if isinstance(inherited, FeedError):
            raise FeedError(f"{inherited} when asked for its programme's units")
        with making_sense():
            return event_in(event, inherited, before, now_s, self._site)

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
        client = self._settings.ven_name or self._site.name
        # A server may want a report's name to differ from those of all its other clients.
        owner = dict.fromkeys(filter(None, (self._settings.client_id, client)))
        body = {
            "eventID": event.id,
            "clientName": client,
            "reportName": "-".join([*owner, report.name]),
            "payloadDescriptors": [
                {"objectType": "REPORT_PAYLOAD_DESCRIPTOR", "payloadType": kind, "units": UNITS[kind]}
            ],
            "resources": [{"resourceName": self._site.name, "intervals": intervals}],
        }
        await self._call(
            "POST", "/reports", json=body | ({"programID": event.program} if self._is_3_0 else {})
        )
