"""An OpenADR 2.0b event, and the answer that it is owed. The rules are the profile's conformance rules."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple
from xml.etree.ElementTree import Element

from zonewatt_feeds.openadr import v2_xml as xml
from zonewatt_feeds.openadr.events import FOR_EVER_S, MOST_NAME_CHARACTERS, NO_PRIORITY, Event, Kind
from zonewatt_feeds.openadr.payloads import Payloads

#: By a signal's name and type.
KINDS: dict[tuple[str, str], Kind] = {
    ("SIMPLE", "level"): "level",
    ("ELECTRICITY_PRICE", "price"): "price",
    ("LOAD_DISPATCH", "setpoint"): "limit",
}
LONGEST_ID = 200
#: By siScaleCode.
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
    #: The responseCode of its answer.
    code: int = xml.OK


class _ActivePeriod(NamedTuple):
    start_s: float
    #: Infinite if the event has no end.
    end_s: float
    #: Where an interval that has no end is cut, since a span must have one.
    latest_s: float


class _Unit(NamedTuple):
    name: str | None = None
    currency: str | None = None
    power_of_ten: int = 0


def event_in(raw: Element, before: Event | None, now_s: float, currency: str, own: Set[str]) -> ReadEvent:
    """`raw` is an `eiEvent`. `own` has the targets that mean this site, such as `venID:clinic`."""
    descriptor = xml.child(raw, "eventDescriptor")
    event_id = xml.text(descriptor, "eventID")
    if not 0 < len(event_id) <= LONGEST_ID:
        raise ValueError(f"an eventID of {len(event_id)} characters")
    start_s = xml.time_s(raw, "eiActivePeriod/properties/dtstart")
    until_s = start_s + (xml.seconds(raw, "eiActivePeriod/properties/duration") or inf)  # rule 47
    heard_s = before.heard_s if before else now_s
    event = Event(
        id=event_id,
        name=xml.text(descriptor, "vtnComment")[:MOST_NAME_CHARACTERS],
        priority=_priority_in(descriptor),
        edition=xml.text(descriptor, "modificationNumber"),
        heard_s=heard_s,
        end_s=until_s if until_s < inf else None,
    )
    # By rule 66 `completed` does not cut an event short. But one with no end has no other.
    status = xml.text(descriptor, "eventStatus")
    if status == "cancelled" or (status == "completed" and until_s == inf):
        return ReadEvent(replace(event, end_s=min(heard_s, now_s)))

    payloads = Payloads(currency)
    if others := _others_named(raw, own):
        payloads.leave_out(f"something of {others:.80} (not among `targets`)")
        return ReadEvent(replace(event, unmet=payloads.unmet), xml.TARGET_MISMATCH)
    if xml.text(descriptor, "testEvent").lower() not in ("", "false"):  # rule 6
        payloads.leave_out("a test")
        return ReadEvent(replace(event, unmet=payloads.unmet))

    period = _ActivePeriod(start_s, until_s, max(start_s, heard_s) + FOR_EVER_S)
    for signal in raw.iterfind("eiEventSignals/eiEventSignal"):
        _read_signal(signal, period, own, payloads)
    spans = payloads.spans(before)
    end_s = max([until_s, *(span.end_s for each in spans.values() for span in each)])
    event = replace(event, spans=spans, unmet=payloads.unmet, end_s=end_s if end_s < inf else None)
    return ReadEvent(event, xml.SIGNAL_NOT_SUPPORTED if event.unmet else xml.OK)  # rule 109


def _priority_in(descriptor: Element) -> int:
    """In 2.0b, 0 means that it has none."""
    priority = int(xml.text(descriptor, "priority") or 0)
    return min(priority, NO_PRIORITY) if priority > 0 else NO_PRIORITY


def _others_named(parent: Element, own: Set[str]) -> str:
    """Its targets, if they show that it is not for this site. Otherwise an empty text.

    Any one target that means this site is enough. One of a type that the site has none of says nothing either way.
    """
    named = {f"{each.tag}:{''.join(each.itertext()).strip()}" for each in parent.iterfind("eiTarget/*")}
    if named & own:
        return ""
    own_types = {_type_of(target) for target in own}
    return ", ".join(sorted(target for target in named if _type_of(target) in own_types))


def _type_of(target: str) -> str:
    target_type, _, _ = target.partition(":")
    return target_type


def _read_signal(signal: Element, period: _ActivePeriod, own: Set[str], payloads: Payloads) -> None:
    name = xml.text(signal, "signalName")
    signal_type = xml.text(signal, "signalType")
    others = _others_named(signal, own)
    kind = KINDS.get((name.upper(), signal_type))
    if others:
        payloads.leave_out(f"{name:.40} of {others:.80}")
    elif kind:
        try:
            _read_intervals(signal, kind, period, payloads)
        except (ValueError, OverflowError) as error:
            payloads.not_understood(kind, f"a {kind} that is garbled ({error!s:.80})")
    elif any(name.upper() == known for known, _ in KINDS):
        payloads.leave_out(f"{name} as a {signal_type:.40}")
    else:
        payloads.leave_out(f"{name:.40}")


def _unit_of(signal: Element, kind: Kind) -> _Unit:
    item = signal.find("*[itemUnits]")
    if kind == "level" or item is None:
        return _Unit()
    scale = xml.text(item, "siScaleCode")
    if scale not in _POWERS_OF_TEN:
        raise ValueError(f"its scale is '{scale:.20}'")
    item_units = xml.text(item, "itemUnits")
    if kind == "limit":
        return _Unit(name=item_units, power_of_ten=_POWERS_OF_TEN[scale])
    return _Unit(name=_PRICED.get(item.tag), currency=item_units, power_of_ten=_POWERS_OF_TEN[scale])


def _read_intervals(signal: Element, kind: Kind, period: _ActivePeriod, payloads: Payloads) -> None:
    """Each follows on from the one before, unless it has a start of its own."""
    unit = _unit_of(signal, kind)
    intervals = signal.findall("intervals/interval")
    if not intervals:
        raise ValueError("it has no intervals")
    start_s = period.start_s
    for interval in intervals:
        if interval.find("dtstart") is not None:
            start_s = xml.time_s(interval, "dtstart")
        lasts_s = xml.seconds(interval, "duration") if interval.find("duration") is not None else 0.0
        has_duration = 0 < lasts_s < inf
        is_last_of_endless = interval is intervals[-1] and period.end_s == inf
        runs_on = is_last_of_endless or not has_duration
        end_s = min(period.end_s, period.latest_s) if runs_on else start_s + lasts_s
        given = float(xml.text(interval, "signalPayload/payloadFloat/value"))
        payloads.add(kind, start_s, end_s, given * 10.0**unit.power_of_ten, unit.name, unit.currency)
        if not runs_on:
            start_s = end_s


def event_response(raw: Element, request_id: str, code: int, objections: Sequence[str]) -> Element:
    """optIn, or with any `objections` optOut."""
    return xml.element(
        "ei:eventResponse",
        *xml.outcome(code, request_id, "; ".join(objections)),
        xml.element(
            "ei:qualifiedEventID",
            xml.element("ei:eventID", xml.text(raw, "eventDescriptor/eventID")),
            xml.element("ei:modificationNumber", xml.text(raw, "eventDescriptor/modificationNumber") or "0"),
        ),
        xml.element("ei:optType", "optOut" if objections else "optIn"),
    )
