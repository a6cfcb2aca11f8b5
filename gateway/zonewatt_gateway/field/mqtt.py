"""MQTT points: any topic, holding a bare number or a field in JSON."""

import json
import logging
import threading
from collections import defaultdict
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage

from zonewatt.bus.broker import Broker
from zonewatt.bus.connection import KEEPALIVE_S, new_client
from zonewatt.site.points import Output, Point
from zonewatt_gateway.field.driver import News, Reading, Written

log = logging.getLogger(__name__)

MAX_PAYLOAD_BYTES = 2**20


def value_in(payload: bytes | bytearray, field: str | None) -> float | str | None:
    """The number in a payload, or what stands in its place. None if it is JSON about other fields."""
    text = payload[:MAX_PAYLOAD_BYTES].decode("utf-8-sig", errors="replace").strip()
    value: Any = text
    with suppress(ValueError, RecursionError):
        value = json.loads(text)
    if field is not None:
        if not isinstance(value, dict):
            return text[:40]
        for key in [field] if field in value else field.split("."):
            if not isinstance(value, dict) or key not in value:
                return None
            value = value[key]
    with suppress(ValueError, TypeError, OverflowError):
        if not isinstance(value, bool):
            return float(value)
    return value[:40] if isinstance(value, str) else text[:40]


def payload_for(output: Output, value: float | None) -> str:
    content: Any = value
    if value is None:
        content = output.release
        with suppress(ValueError):
            content = json.loads(content)
    for key in reversed(output.field.split(".") if output.field else []):
        content = {key: content}
    return content if isinstance(content, str) else json.dumps(content)


class MqttDriver:
    def __init__(self, broker: Broker, sensors: list[Point], news: News) -> None:
        self._broker, self._news = broker, news
        self._sensors: dict[str, list[Point]] = defaultdict(list)
        for sensor in sensors:
            self._sensors[str(sensor.topic)].append(sensor)
        self._heard: dict[str, int] = {}
        self._complained = False
        # An acknowledgement can come before `publish` has returned its id.
        self._lock = threading.Lock()
        self._sent: dict[int, Written] = {}
        self._early: set[int] = set()
        self._client = client = new_client(broker)
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_publish = self._on_ack
        client.on_connect_fail = lambda *_: self._complain("no connection")
        client.connect_async(broker.host, broker.port, KEEPALIVE_S)
        client.loop_start()

    def _complain(self, cause: object) -> None:
        if not self._complained:
            log.warning("the points' broker %s: %s; retrying", self._broker, cause)
        self._complained = True

    def _on_connect(self, client: Client, _user: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._complain(reason)
        elif self._sensors:
            self._complained = False
            client.subscribe([(topic, 0) for topic in self._sensors])

    def _on_message(self, _client: Client, _user: Any, packet: MQTTMessage) -> None:
        if packet.retain and self._heard.get(packet.topic) == hash(bytes(packet.payload)):
            return  # the broker's old copy, after a reconnection, is no sign that the sensor lives
        self._heard[packet.topic] = hash(bytes(packet.payload))
        for sensor in self._sensors.get(packet.topic, ()):
            if (value := value_in(packet.payload, sensor.field)) is not None:
                self._news.append(Reading(sensor, value))

    def write(self, output: Output, value: float | None) -> None:
        if not self._client.is_connected():  # else it would be queued, and sent when long out of date
            self._news.append(Written(output, value, "the points' broker is not connected", refused=True))
            return
        mid = self._client.publish(str(output.topic), payload_for(output, value), qos=1).mid
        with self._lock:
            if mid in self._early:
                self._early.remove(mid)
                self._news.append(Written(output, value))
            else:
                self._sent[mid] = Written(output, value)

    def _on_ack(self, _client: Client, _user: Any, mid: int, _reason: Any, _properties: Any) -> None:
        with self._lock:
            if mid in self._sent:
                self._news.append(self._sent.pop(mid))
            else:
                self._early.add(mid)

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
