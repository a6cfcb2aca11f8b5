"""An OpenADR 2.0b server that sends just the XML that a test gives it. Both ways are held to the official schema."""

from xml.etree import ElementTree

import pytest

from tests.feeds.servers import Server

messaging = pytest.importorskip("openleadr.messaging")

NAMESPACES = (
    'xmlns="http://openadr.org/oadr-2.0b/2012/07" xmlns:ei="http://docs.oasis-open.org/ns/energyinterop/201110" '
    'xmlns:p="http://docs.oasis-open.org/ns/energyinterop/201110/payloads" '
    'xmlns:emix="http://docs.oasis-open.org/ns/emix/2011/06" '
    'xmlns:w="http://docs.oasis-open.org/ns/emix/2011/06/power" '
    'xmlns:s="http://docs.oasis-open.org/ns/emix/2011/06/siscale" xmlns:x="urn:ietf:params:xml:ns:icalendar-2.0" '
    'xmlns:strm="urn:ietf:params:xml:ns:icalendar-2.0:stream"'
)
#: Far enough ahead for no clock to take an event on it for over.
DAY = "2099-07-08"


def tag(name, *content):
    return f"<{name}>{''.join(map(str, content))}</{name}>"


def duration(name, text):
    return tag(name, tag("x:duration", text))


def power(scale="none", name="powerReal", unit="W"):
    attributes = tag("w:powerAttributes", tag("w:hertz", 50), tag("w:voltage", 230), tag("w:ac", "true"))
    about = tag("w:itemDescription", name.removeprefix("power") + "Power")
    return tag(f"w:{name}", about, tag("w:itemUnits", unit), tag("s:siScaleCode", scale), attributes)


def money(name="currencyPerKWh", scale="none"):
    return tag(name, tag("itemDescription", name), tag("itemUnits", "USD"), tag("s:siScaleCode", scale))


def signal(name, kind, value, item="", lasts="PT1H"):
    payload = tag("ei:signalPayload", tag("ei:payloadFloat", tag("ei:value", value)))
    interval = tag("ei:interval", duration("x:duration", lasts), tag("x:uid", tag("x:text", 0)), payload)
    names = tag("ei:signalName", name) + tag("ei:signalType", kind) + tag("ei:signalID", name)
    return tag("ei:eiEventSignal", tag("strm:intervals", interval), names, item)


def simple(level, **more):
    return signal("SIMPLE", "level", level, **more)


def limit(value, item="", **more):
    return signal("LOAD_DISPATCH", "setpoint", value, item, **more)


def report_request(request_id, granularity, back, specifier="hvac"):
    point = tag("ei:specifierPayload", tag("ei:rID", "power"), tag("ei:readingType", "Direct Read"))
    pace = duration("x:granularity", granularity) + duration("ei:reportBackDuration", back)
    about = tag("ei:reportSpecifier", tag("ei:reportSpecifierID", specifier), pace, point)
    return tag("oadrReportRequest", tag("ei:reportRequestID", request_id), about)


class Vtn2(Server):
    def __init__(self):
        super().__init__()
        self.ven_id = "ven"
        self.registration_id = "registration"
        self.vtn_id = "UTILITY"
        #: Where it differs from that of the registration.
        self.events_vtn_id = None
        self.events = {}
        #: Its own messages, each a name and a content, that wait to be fetched.
        self.waiting = []
        #: What it answers in place of the usual, by the name of what it is sent.
        self.failing = {}
        self.received = []

    def add(self, event_id, *signals, clock="14:00", lasts="PT1H", status="far", test="false", **targets):
        about = tag(
            "ei:eventDescriptor",
            tag("ei:eventID", event_id),
            tag("ei:modificationNumber", int(event_id in self.events)),
            tag("ei:eiMarketContext", tag("emix:marketContext", "http://market")),
            tag("ei:createdDateTime", f"{DAY}T00:00:00Z"),
            tag("ei:eventStatus", status),
            tag("ei:testEvent", test),
        )
        start = tag("x:dtstart", tag("x:date-time", f"{DAY}T{clock}:00Z"))
        period = tag(
            "ei:eiActivePeriod", tag("x:properties", start, duration("x:duration", lasts)), "<x:components/>"
        )
        named = tag("ei:eiTarget", *(tag(f"ei:{kind}", value) for kind, value in targets.items()))
        event = tag("ei:eiEvent", about, period, tag("ei:eiEventSignals", *signals), named)
        self.events[event_id] = tag("oadrEvent", event, tag("oadrResponseRequired", "always"))

    def sent(self, name, path):
        """The text at this path in each such message that it was sent."""
        return [each.findtext(f".//{{*}}{path}") for each in self.received if each.tag.endswith("}" + name)]

    @property
    def answers(self):
        """The last for each event."""
        found = (each for message in self.received for each in message.iterfind(".//{*}eventResponse"))
        return {
            each.findtext(".//{*}eventID"): (
                int(each.findtext("{*}responseCode")),
                each.findtext("{*}optType"),
            )
            for each in found
        }

    def response(self, code=200):
        return tag("ei:eiResponse", tag("ei:responseCode", code), tag("p:requestID", "asked"))

    def answer(self, request):
        messaging.validate_xml_schema(request.body)
        message = ElementTree.fromstring(request.body).find("{*}oadrSignedObject/*")
        self.received.append(message)
        name = message.tag.rpartition("}")[2]
        failure = self.failing.get(name, lambda _: None)(message)
        if failure and isinstance(failure[0], int):
            return failure
        name, content = failure or self._reply(name)
        reply = f'<{name} ei:schemaVersion="2.0b">{content}</{name}>'
        body = f"<oadrPayload {NAMESPACES}>{tag('oadrSignedObject', reply)}</oadrPayload>".encode()
        messaging.validate_xml_schema(body)
        return 200, body

    def _reply(self, name):
        if name in ("oadrQueryRegistration", "oadrCreatePartyRegistration"):
            ids = tag("ei:registrationID", self.registration_id) + tag("ei:venID", self.ven_id)
            transports = tag("oadrTransports", tag("oadrTransport", tag("oadrTransportName", "simpleHttp")))
            profiles = tag("oadrProfiles", tag("oadrProfile", tag("oadrProfileName", "2.0b"), transports))
            content = ids * ("Create" in name) + tag("ei:vtnID", self.vtn_id) + profiles
            pace = duration("oadrRequestedOadrPollFreq", "PT10S")
            return "oadrCreatedPartyRegistration", self.response() + content + pace
        if name == "oadrRequestEvent":
            sender = tag("p:requestID", "0042") + tag("ei:vtnID", self.events_vtn_id or self.vtn_id)
            return "oadrDistributeEvent", self.response() + sender + "".join(self.events.values())
        if name == "oadrPoll" and self.waiting:
            return self.waiting.pop(0)
        replies = {"oadrRegisterReport": "oadrRegisteredReport", "oadrUpdateReport": "oadrUpdatedReport"}
        return replies.get(name, "oadrResponse"), self.response()
