"""A VEN of OpenADR 3.0 or 3.1. An event counts as cancelled only once the VTN has denied it by its id."""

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
from zonewatt_feeds.openadr.v3_objects import ListedEvent, PayloadDescriptor, Program
from zonewatt_feeds.openadr.v3_reports import UNITS
from zonewatt_feeds.spans import Span
from zonewatt_feeds.web import FeedError, Web, parsing_reply

#: The largest page that the standard allows.
PAGE_SIZE = 50
#: A token is renewed after this share of its life, so that it does not expire during a poll.
RENEW_AFTER = 0.9
MOST_PAGES = 1000
#: From this many events on, a 3.1 VTN is asked to leave out those that are over. It is not asked before, since
#: VTNs may differ in what they take for over.
MANY_EVENTS = 500
#: How a VTN says that it has no such thing for us.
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
#: By a program's id: its payload descriptors, or why they could not be had.
_ProgramDefaults = dict[str, list[PayloadDescriptor] | FeedError]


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

    async def _token_url(self) -> str:
        """The site file's, or else the one that a 3.1 VTN names, or else the usual one."""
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
        return url or f"{self._base}/auth/token"

    async def _sign_in(self) -> None:
        url = await self._token_url()
        form = {
            "grant_type": "client_credentials",
            "client_id": self._settings.client_id,
            "client_secret": self._secret,
        }
        if self._settings.scope:
            form["scope"] = self._settings.scope
        try:
            reply = await self._web.json("POST", url, data=form)
        except FeedError as error:
            is_refused = error.status in (400, 401, 403)
            hint = "; check `client_id` and ZONEWATT_OPENADR_SECRET" if is_refused else ""
            raise FeedError(f"{error} when asked for a token{hint}", None, error.retry_after_s) from error
        with parsing_reply():
            token = _Token.model_validate(reply)
        self.token = token.access_token
        self._renew_at = time.monotonic() + RENEW_AFTER * (token.expires_in or inf)

    async def _call(self, method: str, path: str, **options: Any) -> Any:
        """One request. It signs in first if it has no fresh token, or if the VTN refuses the one that it has."""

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
            reply = await self._call(
                "GET", path, params=query | {"skip": number * PAGE_SIZE, "limit": PAGE_SIZE}
            )
            with parsing_reply():
                page = {each.id: each for each in _PAGE.validate_python(reply)}
            if len(reply) != PAGE_SIZE:
                return found | page
            if page.keys() <= found.keys():
                raise FeedError(f"sends the same page of {path} again and again")
            found |= page
        raise FeedError(f"has over {MOST_PAGES * PAGE_SIZE:,} of {path}")

    async def _list(self, path: str, query: dict[str, str]) -> dict[str, _Listed]:
        """Some VTNs show what has targets only to a query for one of them."""
        found = await self._pages(path, query)
        for target in self._settings.targets:
            target_type, _, value = target.partition(":")
            named = (
                {"targetType": target_type, "targetValues": value} if self._is_3_0 else {"targets": target}
            )
            found |= await self._pages(path, query | named)
        return found

    async def _get(self, path: str, object_id: str) -> _Listed | None:
        """One object by its id. None if the VTN denies it."""
        try:
            reply = await self._call("GET", f"{path}/{quote(object_id, safe='')}")
        except FeedError as error:
            if error.status in _DENIALS:
                return None
            raise
        with parsing_reply():
            return _Listed.model_validate(reply)

    async def _program_id(self, given: str) -> str:
        """`given` is its id or its name."""
        may_be_id = _OBJECT_ID.fullmatch(given)
        found = await self._get("/programs", given) if may_be_id else None
        if found:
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

    async def _program_descriptors(self, program_id: str) -> list[PayloadDescriptor]:
        found = await self._get("/programs", program_id)
        if found is None:
            return []
        with parsing_reply():
            return Program.model_validate(found.model_dump()).payload_descriptors or []

    def _is_ours(self, event: _Listed) -> bool:
        """If either the event or the site file names no targets, it is for this site."""
        named = _targets_of(event)
        if not named or not self._settings.targets:
            return True
        return not named.isdisjoint(self._settings.targets)

    async def poll(self, held: Mapping[str, Event], now_s: float) -> Poll:
        """`held` are the events of the last poll."""
        program_id = await self._program_id(self._settings.program) if self._settings.program else None
        listed = await self._list_events(program_id)
        poll = Poll([])
        # One may have slipped between two pages, and some VTNs list only those that begin today or later.
        for event in held.values():
            if event.id in listed or event.is_over(now_s):
                continue
            try:
                if found := await self._get("/events", event.id):
                    listed[event.id] = found
            except FeedError as error:
                poll.unreadable[event.id] = f"no longer lists it, and {error} when asked for it"
        defaults: _ProgramDefaults = {}
        for each in filter(self._is_ours, listed.values()):
            if program_id and each.program not in (program_id, None):  # a VTN may ignore the query
                continue
            try:
                poll.events.append(await self._read(each, defaults, held.get(each.id), now_s))
            except FeedError as error:
                poll.unreadable[each.id] = str(error)
        return poll

    async def _list_events(self, program_id: str | None) -> dict[str, _Listed]:
        query = {"programID": program_id} if program_id else {}
        if self._has_many_events and not self._is_3_0:
            query["active"] = "true"
        listed = await self._list("/events", query)
        if len(listed) >= MANY_EVENTS:
            self._has_many_events = True
        return listed

    async def _read(
        self, listed: _Listed, defaults: _ProgramDefaults, before: Event | None, now_s: float
    ) -> Event:
        with parsing_reply():
            event = ListedEvent.model_validate(listed.model_dump(by_alias=True))
        inherited = await self._inherited(event.program, defaults) if lacks_units(event) else []
        with parsing_reply():
            return event_in(event, inherited, before, now_s, self._site)

    async def _inherited(self, program_id: str, defaults: _ProgramDefaults) -> list[PayloadDescriptor]:
        """A program's descriptors. `defaults` keeps what came of each request, so a poll makes it only once."""
        if program_id not in defaults:
            try:
                defaults[program_id] = await self._program_descriptors(program_id)
            except FeedError as error:
                defaults[program_id] = error
        inherited = defaults[program_id]
        if isinstance(inherited, FeedError):
            raise FeedError(f"{inherited} when asked for its programme's units")
        return inherited

    async def send(self, event: Event, report: Report, power_w: list[float | None]) -> None:
        """Send a report. `power_w` is each interval's mean; one that is not known is left out."""
        payload_type = report.payload_type
        intervals = [
            _report_interval(interval, payload_type, mean_w)
            for interval, mean_w in zip(report.intervals, power_w, strict=True)
            if mean_w is not None
        ]
        client_name = self._settings.ven_name or self._site.name
        # A VTN may want a report's name to differ from those of all its other clients.
        name = f"{client_name}-{report.name}"
        if self._settings.client_id and self._settings.client_id != client_name:
            name = f"{self._settings.client_id}-{name}"
        descriptor = {
            "objectType": "REPORT_PAYLOAD_DESCRIPTOR",
            "payloadType": payload_type,
            "units": UNITS[payload_type],
        }
        body = {
            "eventID": event.id,
            "clientName": client_name,
            "reportName": name,
            "payloadDescriptors": [descriptor],
            "resources": [{"resourceName": self._site.name, "intervals": intervals}],
        }
        if self._is_3_0:
            body["programID"] = event.program
        await self._call("POST", "/reports", json=body)


def _targets_of(event: _Listed) -> set[str]:
    """As the site file writes them. 3.1 sends plain strings, and 3.0 a type with its values."""
    named = set()
    for target in event.targets or ():
        if not isinstance(target, dict):
            named.add(str(target))
            continue
        values = target["values"] if isinstance(target.get("values"), list) else [None]
        named.update(f"{target.get('type')}:{value}" for value in values)
    return named


def _report_interval(interval: Span, payload_type: str, mean_w: float) -> dict[str, Any]:
    """USAGE is in kWh, and DEMAND in kW."""
    lasts_s = interval.end_s - interval.start_s
    mean_kw = mean_w / 1000
    value = mean_kw * (lasts_s / 3600) if payload_type == "USAGE" else mean_kw
    start = datetime.fromtimestamp(interval.start_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return {
        "id": int(interval.value),
        "intervalPeriod": {"start": start, "duration": f"PT{lasts_s:.0f}S"},
        "payloads": [{"type": payload_type, "values": [round(value, 4)]}],
    }
