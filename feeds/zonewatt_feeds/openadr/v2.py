"""A VEN of OpenADR 2.0b, which pulls over simple HTTP. The rules are the profile's conformance rules.

`poll` requests all events and answers them. `exchange_messages` does the rest, at the VTN's own pace: it sends
oadrPoll for the VTN's other messages, and sends telemetry. Only one of the two runs at a time.

`openleadr` cannot serve here. Its parser turns ids into numbers and drops a signal's unit after one that has none,
and its client hides failures and chooses its own response codes.
"""

import asyncio
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import inf
from xml.etree.ElementTree import Element

from zonewatt.site import Site
from zonewatt_feeds.openadr import v2_xml as xml
from zonewatt_feeds.openadr.events import Event, Poll, unmet_in
from zonewatt_feeds.openadr.v2_events import ReadEvent, event_in, event_response
from zonewatt_feeds.openadr.v2_link import Link, Registration, new_request_id
from zonewatt_feeds.openadr.v2_reports import Reports
from zonewatt_feeds.openadr.v2_xml import element
from zonewatt_feeds.web import FeedError, Web, parsing_reply

#: How often `exchange_messages` is to be called.
EXCHANGE_S = 1.0
#: Of the VTN's messages in a row, so that a VTN that never runs out does not hold up the events.
MOST_MESSAGES = 20


class Ven2:
    def __init__(
        self,
        site: Site,
        web: Web,
        power_w: Callable[[], float | None],
        will_not_follow: Callable[[str], bool],
        registration: Registration | None = None,
        save: Callable[[Registration | None], None] = lambda _: None,
    ) -> None:
        """`will_not_follow` takes an event's id. `registration` is the one that was last given to `save`."""
        assert site.feeds and site.feeds.openadr
        self._site = site
        self._settings = site.feeds.openadr
        self._will_not_follow = will_not_follow
        self._link = Link(self._settings, self._settings.ven_name or site.name, web, registration, save)
        self._reports = Reports(self._link, site.name, power_w)
        self._next_poll_at = -inf
        self._lock = asyncio.Lock()
        #: Whether the VTN has said that its events have changed, or wants a new registration.
        self.has_news = False

    async def poll(self, held: Mapping[str, Event], now_s: float) -> Poll:
        async with self._lock:
            reply = await self._request_events()
            if reply.tag == "oadrRequestReregistration":
                await self._handle(reply)
                reply = await self._request_events()
            if reply.tag not in ("oadrDistributeEvent", "oadrResponse"):
                raise FeedError(f"sent {reply.tag:.40} when asked for events")
            self.has_news = False
            await self._check_sender(reply)
            poll, answers = self._read(reply, held, now_s)
            return await self._follow_up(poll, answers)

    async def _follow_up(self, poll: Poll, answers: Sequence[Element]) -> Poll:
        """Whichever part of this fails, the events stand and the other parts are done."""
        for part in (self._offer_once, partial(self._answer, answers), self._exchange_messages):
            try:
                await part()
            except FeedError as error:
                poll = replace(poll, failure=poll.failure or error)
        return poll

    async def exchange_messages(self) -> None:
        async with self._lock:
            await self._exchange_messages()

    async def aclose(self) -> None:
        """The registration is left standing, for the next start."""
        self._link.is_registered = False

    async def _offer_once(self) -> None:
        if not self._reports.is_offered:
            await self._reports.offer()

    async def _exchange_messages(self) -> None:
        link = self._link
        if link.is_registered and time.monotonic() >= self._next_poll_at:
            for _ in range(MOST_MESSAGES):
                message = await link.ask("OadrPoll", element("oadr:oadrPoll", link.sender()))
                may_have_more = await self._handle(message)
                if not may_have_more:
                    break
            self._next_poll_at = time.monotonic() + link.poll_s
        if link.is_registered and self._reports.is_offered:
            await self._reports.send_due()

    async def _handle(self, message: Element) -> bool:
        """Act on a message that the VTN began. Returns whether to poll for another."""
        link = self._link
        match message.tag:
            case "oadrResponse":
                return False
            case "oadrDistributeEvent":  # the poll that this brings on takes its events
                self.has_news = True
                await self._check_sender(message)
                _, answers = self._read(message, {}, time.time())
                await self._answer(answers)
                return False
            case "oadrRequestReregistration":
                link.is_registered = False
                self.has_news = True
                await link.respond("EiRegisterParty", "oadrResponse", message, xml.OK)
            case "oadrCancelPartyRegistration":
                await link.take_cancellation(message)
            case "oadrCreateReport":
                await self._reports.take_requests(message)
            case "oadrCancelReport":
                await self._reports.take_cancellation(message)
            case "oadrRegisterReport":  # it offers its own, and we want none
                await link.respond("EiReport", "oadrRegisteredReport", message, xml.OK)
            case "oadrUpdateReport":
                await link.respond("EiReport", "oadrUpdatedReport", message, xml.INVALID_ID)
            case _:
                raise FeedError(f"sent {message.tag:.40}, which a VEN does not take")
        return link.is_registered

    async def _request_events(self) -> Element:
        link = self._link
        if not link.is_registered:
            self._reports.is_offered = False
            self._next_poll_at = -inf
            await link.register()
        request = element("pyld:eiRequestEvent", new_request_id(), link.sender())
        return await link.ask("EiEvent", element("oadr:oadrRequestEvent", request))

    async def _check_sender(self, message: Element) -> None:
        """Refuse events under another vtnID (rule 21). Case is ignored. Registering again learns a new one."""
        named = xml.text(message, "vtnID")
        known = self._link.registration.vtn_id
        if named and known and named.casefold() != known.casefold():
            self._link.is_registered = False
            await self._send_created(xml.outcome(xml.INVALID_ID, xml.text(message, "requestID")))
            raise FeedError(f"registered as '{known:.80}', so its events as '{named:.80}' are refused")

    def _read(self, message: Element, held: Mapping[str, Event], now_s: float) -> tuple[Poll, list[Element]]:
        """The events of an oadrDistributeEvent, and the eventResponses that they are owed."""
        poll = Poll([])
        answers = []
        request_id = xml.text(message, "requestID")
        for listed in message.iterfind("oadrEvent"):
            with parsing_reply():
                raw = xml.child(listed, "eiEvent")
            event_id = xml.text(raw, "eventDescriptor/eventID")
            status = xml.text(raw, "eventDescriptor/eventStatus")
            try:
                read = self._read_event(raw, held.get(event_id), now_s)
            except FeedError as error:
                poll.unreadable[event_id] = str(error)
                code = xml.INVALID_DATA
                objections = [f"the VTN {error}"]
            else:
                poll.events.append(read.event)
                code = read.code
                objections = [f"it asks for {each}" for each in unmet_in(read.event, self._settings)]
            # By rule 36, optIn confirms a cancellation.
            if status != "cancelled" and self._will_not_follow(event_id):
                objections.append("the site declines it")
            if xml.text(listed, "oadrResponseRequired") != "never" and status != "completed":
                answers.append(event_response(raw, request_id, code, objections))
        return poll, answers

    def _read_event(self, raw: Element, before: Event | None, now_s: float) -> ReadEvent:
        own_targets = {f"venID:{self._link.ven_id}", f"resourceID:{self._site.name}", *self._settings.targets}
        with parsing_reply():
            return event_in(raw, before, now_s, self._site.tariff.currency, own_targets)

    async def _answer(self, answers: Sequence[Element]) -> None:
        if answers:
            await self._send_created(xml.outcome(xml.OK, ""), element("ei:eventResponses", *answers))

    async def _send_created(self, outcome: Sequence[Element], answers: Element | None = None) -> None:
        response = element("ei:eiResponse", *outcome)
        created = element("pyld:eiCreatedEvent", response, answers, self._link.sender())
        await self._link.send("EiEvent", element("oadr:oadrCreatedEvent", created))
