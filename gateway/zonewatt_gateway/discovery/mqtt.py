"""The topics on a broker that carry numbers or on/off states, heard by listening to all of them for a while.

What is kept is bounded, whatever the broker sends.
"""

import json
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from math import isfinite
from typing import Any

from paho.mqtt.client import MQTTMessage

from zonewatt.bus.broker import Broker
from zonewatt.bus.connection import KEEPALIVE_S, new_client, refusal_of
from zonewatt.bus.topics import HOME_ASSISTANT, root_of
from zonewatt.errors import ServiceError
from zonewatt_gateway.discovery.found import Found

log = logging.getLogger(__name__)

#: All are far above what a building has. They only keep a flood from using up the memory.
MOST_TOPICS = 5000
MOST_FIELDS = 100  # of a topic
MOST_DEPTH = 6  # of JSON within JSON
MOST_BYTES = 2**16  # of a payload
MOST_LETTERS = 250  # of a topic's or a field's name
#: The wait for the broker to accept the subscription.
_ANSWER_S = 5.0
_STATES = ("true", "false", "on", "off")


def fields_in(content: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, float | str]]:
    """Each dotted path with its value. That of a bare value is empty."""
    if isinstance(content, dict | list):
        children = content.items() if isinstance(content, dict) else enumerate(content)
        for key, inner in children:
            if len(path) < MOST_DEPTH and str(key):
                yield from fields_in(inner, (*path, str(key)))
    elif len(path) > 1 and any("." in key for key in path):
        return  # no `field` could name it
    elif str(content).lower() in _STATES:
        yield ".".join(path), content if isinstance(content, str) else json.dumps(content)
    else:
        with suppress(ValueError, TypeError, OverflowError):
            number = float(content)
            if isfinite(number):
                yield ".".join(path), number


class _Listener:
    def __init__(self) -> None:
        #: By topic, and then by field.
        self.topics: dict[str, dict[str, Found]] = {}
        self.overflowed = False

    def on_message(self, _client: Any, _user: Any, packet: MQTTMessage) -> None:
        topic = packet.topic
        is_config = topic.startswith(f"{HOME_ASSISTANT}/") and topic.endswith("/config")
        if is_config or topic.startswith(("$", root_of(""))):
            return
        if len(packet.payload) > MOST_BYTES or (topic not in self.topics and len(self.topics) == MOST_TOPICS):
            self.overflowed = True
            return
        content: Any = packet.payload.decode("utf-8-sig", errors="replace").strip()
        with suppress(ValueError, RecursionError):
            content = json.loads(content)
        for field, value in fields_in(content):
            self._keep(topic, field, value, is_retained=bool(packet.retain))

    def _keep(self, topic: str, field: str, value: float | str, *, is_retained: bool) -> None:
        known = self.topics.get(topic, {})
        is_too_long = max(len(topic), len(field)) > MOST_LETTERS
        is_one_too_many = field not in known and len(known) == MOST_FIELDS
        if is_too_long or is_one_too_many:
            self.overflowed = True
            return
        if is_retained and field in known:
            return  # it may be older than what is kept
        note = "retained only" if is_retained else None
        known[field] = Found(topic=topic, field=field or None, value=value, note=note)
        self.topics[topic] = known


def find_topics(broker: Broker, wait_s: float) -> list[Found]:
    if cause := refusal_of(broker):
        raise ServiceError(f"cannot connect to the broker {broker}: {cause}")
    client = new_client(broker)
    listener = _Listener()
    answered = threading.Event()
    reasons = []

    def on_connect(*_: Any) -> None:
        client.subscribe("#")

    def on_subscribe(_client: Any, _user: Any, _mid: int, given: list[Any], _properties: Any) -> None:
        reasons.extend(given)
        answered.set()

    client.on_connect = on_connect
    client.on_subscribe = on_subscribe
    client.on_message = listener.on_message
    client.connect_async(broker.host, broker.port, KEEPALIVE_S)
    client.loop_start()
    try:
        if not answered.wait(_ANSWER_S) or reasons[0].is_failure:
            raise ServiceError(f"the broker {broker} does not let this account subscribe to all topics")
        time.sleep(wait_s)
    finally:
        client.disconnect()
        client.loop_stop()
    if listener.overflowed:
        log.warning(
            "some values are left out: the limits are %d topics, %d fields in each, %d bytes in a payload "
            "and %d letters in a name",
            MOST_TOPICS,
            MOST_FIELDS,
            MOST_BYTES,
            MOST_LETTERS,
        )
    return [found for _, known in sorted(listener.topics.items()) for found in known.values()]
