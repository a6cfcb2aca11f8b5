"""The catalogue of topics, and the passage between messages and bytes. No topic stands anywhere else."""

from dataclasses import dataclass, is_dataclass
from functools import cache
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from zonewatt import messages as m
from zonewatt.site import Site

MAX_PAYLOAD_BYTES = 4 * 2**20


@dataclass(frozen=True)
class Topic:
    pattern: str
    sender: str
    #: The message's field that fills the pattern's `{}`.
    key: str | None = None
    retain: bool = False
    #: What belongs to one step goes at QoS 0: it is worthless later, and must not queue up offline.
    qos: int = 0


TOPICS: dict[type, Topic] = {
    m.Tick: Topic("tick", "plant", retain=True),
    m.State: Topic("zones/{}/state", "plant", "zone", retain=True),
    m.Summary: Topic("summary", "plant", retain=True),
    m.Meter: Topic("meter", "plant", retain=True),
    m.Plan: Topic("zones/{}/plan", "zone", "zone"),
    m.Bid: Topic("zones/{}/bid", "zone", "zone"),
    m.Residual: Topic("chain/{}", "zone", "zone", retain=True),
    m.Row: Topic("allocation/{}", "allocator", "priority", retain=True),
    m.Allowance: Topic("zones/{}/allowance", "allocator", "zone"),
    m.Settings: Topic("settings", "allocator", retain=True, qos=1),
    m.Status: Topic("status/{}", "any", "service", retain=True, qos=1),
}

#: A kind of message and one key of it, or None for all.
Subscription = tuple[type, str | None]


class PayloadError(ValueError):
    """What arrived is not the message that its topic promises."""


def root_of(site_name: str) -> str:
    return f"zonewatt/{site_name}"


def topic_of(site_name: str, kind: type, key: str | None = None) -> str:
    """One topic, or with no key a filter for all of that kind."""
    return f"{root_of(site_name)}/{TOPICS[kind].pattern.format('+' if key is None else key)}"


def key_of(message: m.Message) -> str | None:
    field = TOPICS[type(message)].key
    return None if field is None else str(getattr(message, field))


@cache
def adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def encode(message: m.Message) -> bytes:
    kind: type = type(message)
    return adapter(kind).dump_json(message)


def decode(site: Site, kind: type, topic: str, payload: bytes | bytearray) -> m.Message:
    """The message in a payload, if it is well formed, fits the site, and is on its own topic."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise PayloadError(f"{len(payload)} bytes is over the limit of {MAX_PAYLOAD_BYTES}")
    try:
        message: m.Message = adapter(kind).validate_json(payload)
    except ValidationError as error:
        first = error.errors()[0]
        raise PayloadError(f"{'.'.join(map(str, first['loc'])) or 'payload'}: {first['msg']}") from error
    if topic != topic_of(site.name, kind, key_of(message)):
        raise PayloadError(f"its {TOPICS[kind].key} is not the topic's")
    if getattr(message, "zone", site.zones[0].id) not in site.index:
        raise PayloadError("no such zone in the site")
    _check_lengths(message, len(site.zones) if kind is m.Meter else site.horizon_steps)
    if isinstance(message, m.Meter) and len(message.priority) != len(site.zones):
        raise PayloadError(f"priority has {len(message.priority)} values instead of {len(site.zones)}")
    return message


def _check_lengths(part: Any, length: int) -> None:
    for name in part.__dataclass_fields__:
        value = getattr(part, name)
        if isinstance(value, np.ndarray) and len(value) != length:
            raise PayloadError(f"{name} has {len(value)} values instead of {length}")
        if is_dataclass(value):
            _check_lengths(value, length)
