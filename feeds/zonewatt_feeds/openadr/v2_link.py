"""The exchange of messages with an OpenADR 2.0b VTN, and the registration that it rests on.

A failure never ends the registration; only the VTN can.
"""

import logging
import secrets
from collections.abc import Callable
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

from zonewatt.site.feeds import OpenAdr
from zonewatt_feeds.openadr import v2_xml as xml
from zonewatt_feeds.openadr.v2_xml import element, optional
from zonewatt_feeds.web import FeedError, Web, parsing_reply

log = logging.getLogger(__name__)

#: The time between oadrPolls if the VTN does not say, and the longest wait that it may ask for.
USUAL_POLL_S = 10.0
LONGEST_POLL_S = 86_400.0
#: These requests name no id but the venID, so "invalid id" in reply means that the VTN does not know this VEN.
_ONLY_VEN_ID = ("oadrRequestEvent", "oadrPoll")


@dataclass(frozen=True, kw_only=True)
class Registration:
    #: The site file's keys that it was made under.
    url: str
    client_id: str | None
    #: As the VTN gave them.
    registration_id: str = ""
    ven_id: str = ""
    vtn_id: str = ""


def new_request_id() -> Element:
    return element("pyld:requestID", secrets.token_hex(10))


class Link:
    def __init__(
        self,
        settings: OpenAdr,
        ven_name: str,
        web: Web,
        saved: Registration | None,
        save: Callable[[Registration | None], None],
    ) -> None:
        self._url = settings.url.rstrip("/")
        self._ven_name = ven_name
        self._web = web
        self._save = save
        self._unregistered = Registration(url=settings.url, client_id=settings.client_id)
        self.registration = self._unregistered
        if saved and saved.url == settings.url and saved.client_id == settings.client_id:
            self.registration = saved
        #: Whether the VTN has confirmed the registration to this process, and has not denied it since.
        self.is_registered = False
        self.poll_s = USUAL_POLL_S

    @property
    def ven_id(self) -> str | None:
        return self.registration.ven_id or self.registration.client_id

    def sender(self) -> Element | None:
        return optional("ei:venID", self.ven_id)

    async def send(self, service: str, message: Element) -> Element | None:
        """None if the reply is empty."""
        body = await self._web.fetch(
            "POST",
            f"{self._url}/{service}",
            content=xml.enveloped(message),
            headers={"Content-Type": "application/xml"},
        )
        if not body.strip():
            return None
        with parsing_reply():
            reply = xml.message_in(body)
            code = int(xml.text(reply, "eiResponse/responseCode") or xml.OK)
        if code != xml.OK:
            asked = message.tag.removeprefix("oadr:")
            if code == xml.NOT_REGISTERED or (code == xml.INVALID_ID and asked in _ONLY_VEN_ID):
                self.is_registered = False
            raise FeedError(f"answered {code} to {asked}", code)
        return reply

    async def ask(self, service: str, message: Element) -> Element:
        reply = await self.send(service, message)
        if reply is None:
            raise FeedError(f"sent an empty reply to {message.tag.removeprefix('oadr:')}")
        return reply

    async def respond(self, service: str, tag: str, to: Element, code: int, *more: Element | None) -> None:
        request_id = xml.text(to, "requestID") or xml.text(to, "eiResponse/requestID")
        response = element("ei:eiResponse", *xml.outcome(code, request_id))
        await self.send(service, element(f"oadr:{tag}", response, *more, self.sender()))

    async def register(self) -> None:
        """Register under the last registrationID, unless the VTN has forgotten that."""
        if not self.registration.registration_id:  # the VTN may know of one that we have lost
            query = element("oadr:oadrQueryRegistration", new_request_id())
            self.registration = self._registration_in(await self.ask("EiRegisterParty", query))
        try:
            reply = await self._create_registration()
        except FeedError as error:
            is_forgotten = error.status in (xml.INVALID_ID, xml.NOT_REGISTERED)
            if not (is_forgotten and self.registration.registration_id):
                raise
            log.warning("the utility's server no longer knows this VEN's registration, so it registers anew")
            self.registration = self._unregistered
            reply = await self._create_registration()
        self.registration = self._registration_in(reply)
        self._save(self.registration)
        if reply.find("oadrRequestedOadrPollFreq") is not None:
            with parsing_reply():
                asked_s = xml.seconds(reply, "oadrRequestedOadrPollFreq")
            self.poll_s = min(asked_s or USUAL_POLL_S, LONGEST_POLL_S)
        self.is_registered = True

    async def _create_registration(self) -> Element:
        message = element(
            "oadr:oadrCreatePartyRegistration",
            new_request_id(),
            optional("ei:registrationID", self.registration.registration_id),
            self.sender(),
            element("oadr:oadrProfileName", "2.0b"),
            element("oadr:oadrTransportName", "simpleHttp"),
            element("oadr:oadrReportOnly", "false"),
            element("oadr:oadrXmlSignature", "false"),
            element("oadr:oadrVenName", self._ven_name),
            element("oadr:oadrHttpPullModel", "true"),
        )
        reply = await self.ask("EiRegisterParty", message)
        if not xml.text(reply, "registrationID"):
            raise FeedError("did not register this VEN", xml.NOT_REGISTERED)
        return reply

    def _registration_in(self, reply: Element) -> Registration:
        return replace(
            self.registration,
            registration_id=xml.text(reply, "registrationID"),
            ven_id=xml.text(reply, "venID") or self.registration.ven_id,
            vtn_id=xml.text(reply, "vtnID"),
        )

    async def take_cancellation(self, message: Element) -> None:
        named = xml.text(message, "registrationID")
        is_ours = named == self.registration.registration_id
        code = xml.OK if is_ours else xml.INVALID_ID
        tag = "oadrCanceledPartyRegistration"
        await self.respond("EiRegisterParty", tag, message, code, optional("ei:registrationID", named))
        if is_ours:  # rule 407
            log.warning("the utility's server has cancelled this VEN's registration; the next poll asks anew")
            self.registration = self._unregistered
            self.is_registered = False
            self._save(None)
