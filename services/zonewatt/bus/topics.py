"""The catalogue of topics, and the passage between messages and bytes. No topic stands anywhere else."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cache, lru_cache
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json, to_json

from zonewatt import messages as m
from zonewatt.commands import UtilityCommand
from zonewatt.horizon import Floats
from zonewatt.site import Site

MAX_PAYLOAD_BYTES = 4 * 2**20
HOME_ASSISTANT = "homeassistant"
#: Those from which a date can still be counted ten years either way.
_YEARS = range(12, 9989)


@dataclass(frozen=True)
class Topic:
    pattern: str
    sender: str
    #: The message's field that fills the pattern's `{}`.
    key: str | None = None
    retain: bool = False
    #: What belongs to one step goes at QoS 0: it is worthless later, and must not queue up offline.
    qos: int = 0
    #: The field that a payload fills if it is a bare value instead of an object.
    bare: str | None = None
    #: For a command, the kind of message that answers it.
    result: type | None = None
    #: Whether the allocator sends it too, for a caller of the REST API.
    relayed: bool = False
    #: In place of the site's root.
    root: str | None = None
    #: Whether other programs publish their own payloads there, which are no fault.
    shared: bool = False


TOPICS: dict[type, Topic] = {
    m.Tick: Topic("tick", "plant", retain=True),
    m.State: Topic("zones/{}/state", "plant", "zone", retain=True),
    m.Summary: Topic("summary", "plant", retain=True),
    m.Meter: Topic("meter", "plant", retain=True),
    m.DemandWindow: Topic("window", "plant", retain=True),
    m.MonthPeaks: Topic("peaks", "plant", retain=True),
    m.Plan: Topic("zones/{}/plan", "zone", "zone"),
    m.Bid: Topic("zones/{}/bid", "zone", "zone"),
    m.Residual: Topic("chain/{}", "zone", "zone", retain=True),
    m.Row: Topic("allocation/{}", "allocator", "priority", retain=True),
    m.Allowance: Topic("zones/{}/allowance", "allocator", "zone"),
    m.Learned: Topic("zones/{}/learned", "zone", "zone", qos=1),
    m.Recalled: Topic("zones/{}/recalled", "allocator", "zone", qos=1),
    m.Settings: Topic("settings", "allocator", retain=True, qos=1),
    m.Status: Topic("status/{}", "any", "service", retain=True, qos=1),
    m.ForecastFeed: Topic("forecast/{}", "bms", "series", retain=True, qos=1, relayed=True),
    m.FeedNotices: Topic("feeds/notices", "feeds", retain=True, qos=1),
    m.PriorityCommand: Topic(
        "zones/{}/priority/set", "bms", "zone", qos=1, bare="priority", result=m.PriorityResult
    ),
    m.PriorityResult: Topic("zones/{}/priority/set/result", "allocator", "zone", qos=1),
    m.CapCommand: Topic("cap/set", "bms", qos=1, bare="cap_w", result=m.CapResult),
    UtilityCommand: Topic("feeds/cap/set", "feeds", qos=1, result=m.CapResult),
    m.CapResult: Topic("cap/set/result", "allocator", qos=1),
    m.CircuitCommand: Topic(
        "circuits/{}/cap/set", "bms", "circuit", qos=1, bare="cap_w", result=m.CircuitResult
    ),
    m.CircuitResult: Topic("circuits/{}/cap/set/result", "allocator", "circuit", qos=1),
    m.BookingCommand: Topic(
        "zones/{}/booking/set", "bms", "zone", qos=1, bare="duration_s", result=m.BookingResult
    ),
    m.BookingResult: Topic("zones/{}/booking/set/result", "allocator", "zone", qos=1),
    m.PeakCommand: Topic("peaks/set", "bms", qos=1, result=m.PeakResult),
    m.PeakResult: Topic("peaks/set/result", "allocator", qos=1),
    m.Discovery: Topic(
        "device/{}/config", "allocator", "device_id", retain=True, qos=1, root=HOME_ASSISTANT, shared=True
    ),
    m.HomeAssistantStatus: Topic("status", "bms", bare="state", root=HOME_ASSISTANT),
}

#: A kind of message and one key of it, or None for all.
Subscription = tuple[type, str | None]


class PayloadError(ValueError):
    """What arrived is not the message that its topic promises."""


def root_of(site_name: str) -> str:
    return f"zonewatt/{site_name}"


def topic_of(site_name: str, kind: type, key: str | None = None) -> str:
    """One topic, or with no key a filter for all of that kind."""
    entry = TOPICS[kind]
    return f"{entry.root or root_of(site_name)}/{entry.pattern.format('+' if key is None else key)}"


def kind_of(site_name: str, topic: str) -> type | None:
    """A topic that is longer than any of ours is not remembered."""
    return (_kind_of if len(topic) < 200 else _kind_of.__wrapped__)(site_name, topic)


@lru_cache(maxsize=2**17)
def _kind_of(site_name: str, topic: str) -> type | None:
    # paho has a matcher, but the machines import this module, and may not import paho.
    def fits(kind: type) -> bool:
        pattern = topic_of(site_name, kind).split("/")
        levels = topic.split("/")
        return len(pattern) == len(levels) and all(
            own in ("+", at) for own, at in zip(pattern, levels, strict=True)
        )

    return next(filter(fits, TOPICS), None)


def key_of(message: m.Message) -> str | None:
    field = TOPICS[type(message)].key
    return field and f"{getattr(message, field)}"


@cache
def adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def encode(message: m.Message) -> bytes:
    kind: type = type(message)
    return adapter(kind).serializer.to_json(message)


def decode(site: Site, kind: type, topic: str, payload: bytes | bytearray) -> m.Message:
    """The message in a payload, if it is well formed, fits the site, and is on its own topic."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise PayloadError(f"{len(payload)} bytes is over the limit of {MAX_PAYLOAD_BYTES}")
    outside = TOPICS[kind].sender == "bms"
    if outside:
        payload = _completed(site.name, kind, topic, payload)
    try:
        message: m.Message = adapter(kind).validator.validate_json(payload, strict=outside or None)
    except ValidationError as error:
        raise PayloadError(cause_of(error.errors()[0])) from error
    if topic != topic_of(site.name, kind, key_of(message)):
        raise PayloadError(f"its {TOPICS[kind].key} is not the topic's")
    if (zone := getattr(message, "zone", None)) is not None and zone not in site.index:
        raise PayloadError("no such zone in the site")
    if isinstance(message, m.Tick | m.Meter) and message.time.year not in _YEARS:
        raise PayloadError("time: too near the calendar's end to plan from")
    if isinstance(message, m.Tick) and message.step == m.LARGEST_COUNT:
        raise PayloadError("step: no step could follow it")
    _check_lengths(message, len(site.zones) if kind is m.Meter else site.horizon_steps)
    if isinstance(message, m.Meter) and len(message.priority) != len(site.zones):
        raise PayloadError(f"priority has {len(message.priority)} values instead of {len(site.zones)}")
    return message


def cause_of(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors, as its place and its reason."""
    if error["type"] == "value_error" and not error["loc"]:
        return str(error["ctx"]["error"])
    unknown = error["type"] in ("extra_forbidden", "unexpected_keyword_argument")
    return (
        f"{'.'.join(map(str, error['loc'])) or 'payload':.80}: {'unknown key' if unknown else error['msg']}"
    )


def refusal(
    site_name: str, kind: type, topic: str, payload: bytes | bytearray, cause: str
) -> list[m.Message]:
    """The answer to a command that could not be read, with the caller's id if that much can be."""
    result = TOPICS[kind].result
    if result is None:
        return []
    answer = {"id": None, "ok": False, "detail": cause, **_key_in(site_name, kind, topic)}
    with suppress(ValueError, TypeError, KeyError):
        return [
            adapter(result).validate_python(answer | {"id": from_json(payload[:MAX_PAYLOAD_BYTES])["id"]})
        ]
    return [adapter(result).validate_python(answer)]


def _key_in(site_name: str, kind: type, topic: str) -> dict[str, str]:
    key = TOPICS[kind].key
    return {key: topic.split("/")[topic_of(site_name, kind).split("/").index("+")]} if key else {}


def _completed(site_name: str, kind: type, topic: str, payload: bytes | bytearray) -> bytes | bytearray:
    """An outsider's payload in full. It may leave out what the topic says, or be a bare value."""
    bare = TOPICS[kind].bare
    try:
        value = from_json(payload)
    except ValueError:
        if b"{" in payload or not bare:
            return payload
        value = payload.decode(errors="replace").strip()
    if isinstance(value, dict):
        return to_json(_key_in(site_name, kind, topic) | value)
    return to_json(_key_in(site_name, kind, topic) | {bare: value}) if bare else payload


@cache
def _arrays_in(kind: type) -> list[str]:
    return [each.name for each in fields(kind) if _may_be_array(each.type)]


def _may_be_array(annotation: Any) -> bool:
    origin = get_origin(annotation)
    if origin is Annotated:
        return bool(get_args(annotation)[0] == Floats)
    return origin in (Union, UnionType) and any(map(_may_be_array, get_args(annotation)))


def _check_lengths(part: Any, length: int) -> None:
    for name in _arrays_in(part.__class__):
        if (value := getattr(part, name)) is not None and len(value) != length:
            raise PayloadError(f"{name} has {len(value)} values instead of {length}")
    if isinstance(part, m.Tick):
        _check_lengths(part.forecast, length)
