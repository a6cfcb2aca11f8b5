"""OpenADR 2.0b's XML, read and written. Every id stays the text that it was sent as."""

from datetime import UTC, datetime
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from zonewatt_feeds.openadr.events import duration_s

_NAMESPACES = {
    "oadr": "http://openadr.org/oadr-2.0b/2012/07",
    "ei": "http://docs.oasis-open.org/ns/energyinterop/201110",
    "pyld": "http://docs.oasis-open.org/ns/energyinterop/201110/payloads",
    "power": "http://docs.oasis-open.org/ns/emix/2011/06/power",
    "scale": "http://docs.oasis-open.org/ns/emix/2011/06/siscale",
    "xcal": "urn:ietf:params:xml:ns:icalendar-2.0",
    "strm": "urn:ietf:params:xml:ns:icalendar-2.0:stream",
}

#: The codes of an `eiResponse`.
OK = 200
INVALID_ID = 452
INVALID_DATA = 454
SIGNAL_NOT_SUPPORTED = 460
REPORT_NOT_SUPPORTED = 461
TARGET_MISMATCH = 462
NOT_REGISTERED = 463


class _LocalNames(ElementTree.TreeBuilder):
    """Builds a tree without namespaces. No two elements that are read differ only in theirs."""

    def start(self, tag: str, attrs: dict[str, str], /) -> Element:
        return super().start(tag.split("}")[-1], attrs)

    def end(self, tag: str, /) -> Element:
        return super().end(tag.split("}")[-1])

    def doctype(self, *_declared: Any) -> None:
        raise ValueError("it declares a document type")  # whose entities could fill the memory


def message_in(body: bytes) -> Element:
    """The message inside the oadrPayload."""
    try:
        root = ElementTree.fromstring(body, ElementTree.XMLParser(target=_LocalNames()))
    except (ElementTree.ParseError, LookupError) as error:
        raise ValueError("it is not XML") from error
    return child(root, "oadrSignedObject/*")


def child(parent: Element, path: str) -> Element:
    found = parent.find(path)
    if found is None:
        raise ValueError(f"{parent.tag:.40} has no {path}")
    return found


def text(parent: Element, path: str) -> str:
    """Empty if it is not there."""
    return (parent.findtext(path) or "").strip()


def seconds(parent: Element, path: str) -> float:
    given = text(child(parent, path), "duration")
    if given == "P":  # as openleadr writes zero
        return 0.0
    return duration_s(given.removeprefix("+"))


def time_s(parent: Element, path: str) -> float:
    """The profile's times are all in UTC."""
    time = datetime.fromisoformat(text(child(parent, path), "date-time"))
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()


def stamp(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def element(tag: str, *content: Element | str | None) -> Element:
    """It holds text, or other elements. None is left out."""
    made = Element(tag)
    for each in content:
        if isinstance(each, str):
            made.text = each
        elif each is not None:
            made.append(each)
    return made


def optional(tag: str, given: str | None) -> Element | None:
    return element(tag, given) if given else None


def outcome(code: int, request_id: str, description: str = "") -> list[Element]:
    """What every answer begins with."""
    return [
        element("ei:responseCode", str(code)),
        element("ei:responseDescription", description or ("OK" if code == OK else "ERROR")),
        element("pyld:requestID", request_id),
    ]


def enveloped(message: Element) -> bytes:
    message.set("ei:schemaVersion", "2.0b")
    root = element("oadr:oadrPayload", element("oadr:oadrSignedObject", message))
    root.attrib |= {f"xmlns:{prefix}": name for prefix, name in _NAMESPACES.items()}
    body: bytes = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    return body
