"""An OpenADR 2.0b event, and the answer that it is owed. The rules are the profile's conformance rules."""

from collections.abc import Set
from dataclasses import dataclass, replace
from math import inf
from xml.etree.ElementTree import Element

from zonewatt_feeds.openadr import v2_xml as xml
from zonewatt_feeds.openadr.events import FOR_EVER_S, NO_PRIORITY, Event, Kind
from zonewatt_feeds.openadr.payloads import Payloads

#: By a signal's name and type.
KINDS: dict[tuple[str, str], Kind] = {
    ("SIMPLE", "level"): "level",
    ("ELECTRICITY_PRICE", "price"): "price",
    ("LOAD_DISPATCH", "setpoint"): "limit",
}
LONGEST_ID = 200
_POWERS_OF_TEN = {
    "p": -12,
    "n": -9,
    "micro": -6,
    "m": -3,
    "c": -2,
    "d": -1,
    "none": 0,
    "k": 3,
    "M": 6,
    "G": 9,
    "T": 12,
}
#: What a price is for, where that is not a kWh.
_PRICED = {"currencyPerKW": "kW", "currencyPerThm": "therm"}


@dataclass(frozen=True)
class ReadEvent:
    event: Event
    #: For its answer.
    code: int = xml.OK


def event_in(raw: Element, before: Event | None, now_s: float, currency: str, own: Set[str]) -> ReadEvent:
    """`raw` is an `eiEvent`. `own` has the targets that mean this site, such as `venID:clinic`."""
    about = xml.child(raw, "eventDescriptor")
    event_id = xml.text(about, "eventID")
    if not 0 < len(event_id) <= LONGEST_ID:
        raise ValueError(f"an eventID of {len(event_id)} characters")
    start_s = xml.time_s(raw, "eiActivePeriod/properties/dtstart")
    until_s = start_s + (xml.seconds(raw, "eiActivePeriod/properties/duration") or inf)  # rule 47
    heard_s = before.heard_s if before else now_s
    event = Event(
        id=event_id,
        name=xml.text(about, "vtnComment")[:200],
        priority=min(max(int(xml.text(about, "priority") or 0), 0) or NO_PRIORITY, NO_PRIORITY),
        edition=xml.text(about, "modificationNumber"),
        heard_s=heard_s,
        end_s=until_s if until_s < inf else None,
    )
    # By rule 66 `completed` does not cut an event short. But one with no end has no other.
    status = xml.text(about, "eventStatus")
    if status == "cancelled" or (status == "completed" and until_s == inf):
        return ReadEvent(replace(event, end_s=min(heard_s, now_s)))

    payloads = Payloads(currency)
    if others := _others_named(raw, own):
        payloads.leave_out(f"something of {others:.80} (not among `targets`)")
        return ReadEvent(replace(event, unmet=payloads.unmet), xml.TARGET_MISMATCH)
    if xml.text(about, "testEvent").lower() not in ("", "false"):  # rule 6
        payloads.leave_out("a test")
        return ReadEvent(replace(event, unmet=payloads.unmet))

    for signal in raw.iterfind("eiEventSignals/eiEventSignal"):
        name = xml.text(signal, "signalName")
        signal_type = xml.text(signal, "signalType")
        if others := _others_named(signal, own):
            payloads.leave_out(f"{name:.40} of {others:.80}")
        elif kind := KINDS.get((name.upper(), signal_type)):
            try:
                _read_signal(signal, kind, start_s, until_s, max(start_s, heard_s) + FOR_EVER_S, payloads)
            except (ValueError, OverflowError) as error:
                payloads.doubt(kind, f"a {kind} that is garbled ({error!s:.80})")
        elif any(name.upper() == known for known, _ in KINDS):
            payloads.leave_out(f"{name} as a {signal_type:.40}")
        else:
            payloads.leave_out(f"{name:.40}")
    spans = payloads.spans(before)
    end_s = max([until_s, *(span.end_s for each in spans.values() for span in each)])
    event = replace(event, spans=spans, unmet=payloads.unmet, end_s=end_s if end_s < inf else None)
    return ReadEvent(event, xml.SIGNAL_NOT_SUPPORTED if event.unmet else xml.OK)  # rule 109


def _others_named(parent: Element, own: Set[str]) -> str:
    """Any one target that means us is enough. Those of a kind that the site has none of say nothing either way."""
    named = {f"{each.tag}:{''.join(each.itertext()).strip()}" for each in parent.iterfind("eiTarget/*")}
    if named & own:
        return ""
    kinds = {each.partition(":")[0] for each in own}
    return ", ".join(sorted(each for each in named if each.partition(":")[0] in kinds))


def _read_signal(
    signal: Element, kind: Kind, start_s: float, until_s: float, for_ever_s: float, payloads: Payloads
) -> None:
    """`until_s` is the end of the event's active period."""
    item = signal.find("*[itemUnits]") if kind != "level" else None
    unit = None
    currency = None
    power_of_ten = 0
    if item is not None:
        scale = xml.text(item, "siScaleCode")
        if scale not in _POWERS_OF_TEN:
            raise ValueError(f"its scale is '{scale:.20}'")
        power_of_ten = _POWERS_OF_TEN[scale]
        if kind == "limit":
            unit = xml.text(item, "itemUnits")
        else:
            unit = _PRICED.get(item.tag)
            currency = xml.text(item, "itemUnits")
    intervals = signal.findall("intervals/interval")
    if not intervals:
        raise ValueError("it has no intervals")
    for interval in intervals:
        if interval.find("dtstart") is not None:
            start_s = xml.time_s(interval, "dtstart")
        lasts_s = xml.seconds(interval, "duration") if interval.find("duration") is not None else 0.0
        runs_on = not 0 < lasts_s < inf or (interval is intervals[-1] and until_s == inf)
        end_s = min(until_s, for_ever_s) if runs_on else start_s + lasts_s
        given = float(xml.text(interval, "signalPayload/payloadFloat/value"))
        payloads.add(kind, start_s, end_s, given * 10.0**power_of_ten, unit, currency)
        if not runs_on:
            start_s = end_s


def answer_to(raw: Element, request_id: str, code: int, opts_in: bool, description: str) -> Element:
    return xml.element(
        "ei:eventResponse",
        *xml.outcome(code, request_id, description),
        xml.element(
            "ei:qualifiedEventID",
            xml.element("ei:eventID", xml.text(raw, "eventDescriptor/eventID")),
            xml.element("ei:modificationNumber", xml.text(raw, "eventDescriptor/modificationNumber") or "0"),
        ),
        xml.element("ei:optType", "optIn" if opts_in else "optOut"),
    )
