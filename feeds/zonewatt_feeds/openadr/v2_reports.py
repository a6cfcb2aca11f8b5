"""The reports that an OpenADR 2.0b VTN has requested: registering, creating, updating and cancelling them."""

import logging
import time
from collections.abc import Callable
from xml.etree.ElementTree import Element

from zonewatt_feeds.openadr import v2_xml as xml
from zonewatt_feeds.openadr.v2_link import Link, new_request_id
from zonewatt_feeds.openadr.v2_telemetry import Telemetry, offer
from zonewatt_feeds.openadr.v2_xml import element, optional

log = logging.getLogger(__name__)

#: The specifier by which a VTN asks which reports the VEN has.
METADATA = "METADATA"
#: Each holds up to an hour of samples, so their number is bounded.
MOST_REQUESTS = 20


class Reports:
    def __init__(self, link: Link, resource: str, power_w: Callable[[], float | None]) -> None:
        self._link = link
        self._resource = resource
        self._power_w = power_w
        self._requests: dict[str, Telemetry] = {}
        #: Whether oadrRegisterReport has been sent under the present registration.
        self.is_offered = False

    async def offer(self, request_id: str | None = None) -> None:
        message = element(
            "oadr:oadrRegisterReport",
            new_request_id(),
            offer(self._resource, time.time()),
            self._link.sender(),
            optional("ei:reportRequestID", request_id),
        )
        reply = await self._link.send("EiReport", message)
        self.is_offered = True
        self._requests.clear()  # by rule 306 the VTN now asks again for what it wants
        if reply is not None and reply.find("oadrReportRequest") is not None:
            await self.take_requests(reply)

    async def take_requests(self, message: Element) -> None:
        code = xml.OK
        metadata_request_id = None
        for request in message.iterfind("oadrReportRequest"):
            request_id = xml.text(request, "reportRequestID")
            if xml.text(request, "reportSpecifier/reportSpecifierID") == METADATA:
                metadata_request_id = request_id
                continue
            try:
                if len(self._requests.keys() - {request_id}) >= MOST_REQUESTS:
                    raise ValueError(f"it has {MOST_REQUESTS} already")
                self._requests[request_id] = Telemetry(request)
            except (ValueError, OverflowError) as error:
                log.warning("the utility's server is refused the report %.80r: %s", request_id, error)
                code = xml.REPORT_NOT_SUPPORTED
        await self._link.respond("EiReport", "oadrCreatedReport", message, code, self._pending())
        if metadata_request_id and message.tag == "oadrCreateReport":  # or else it has only just had that
            await self.offer(metadata_request_id)

    async def take_cancellation(self, message: Element) -> None:
        code = self._cancel(message)
        await self._link.respond("EiReport", "oadrCanceledReport", message, code, self._pending())

    def _cancel(self, message: Element) -> int:
        """Returns the code of the answer."""
        named = {(each.text or "").strip() for each in message.iterfind("reportRequestID")}
        known = named & self._requests.keys()
        for request_id in known:
            if xml.text(message, "reportToFollow") in ("true", "1"):
                self._requests[request_id].make_last()
            else:
                del self._requests[request_id]
        return xml.OK if known == named else xml.INVALID_ID

    def _pending(self) -> Element:
        ids = (element("ei:reportRequestID", each) for each in self._requests)
        return element("oadr:oadrPendingReports", *ids)

    async def send_due(self) -> None:
        for telemetry in self._requests.values():
            telemetry.sample(self._power_w(), time.monotonic(), time.time())
        for telemetry in [each for each in self._requests.values() if each.is_due]:
            report = telemetry.report(time.time())
            message = element("oadr:oadrUpdateReport", new_request_id(), report, self._link.sender())
            reply = await self._link.send("EiReport", message)
            telemetry.note_sent()
            if telemetry.is_once:
                self._requests.pop(telemetry.request_id, None)
            cancellation = None if reply is None else reply.find("oadrCancelReport")
            if cancellation is not None:
                self._cancel(cancellation)
