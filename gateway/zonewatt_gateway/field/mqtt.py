"""MQTT points, on any topic.

Only MQTT 5 says when a broker denies a write, so each connection tries that first. Each has a client of its
own, since one that reconnects would send its old writes when they are long out of date.
"""

import logging
import threading
from collections import defaultdict
from dataclasses import replace
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTv5, MQTTv311
from paho.mqtt.enums import MQTTProtocolVersion

from zonewatt.bus.broker import Broker
from zonewatt.bus.connection import KEEPALIVE_S, NO_ANSWER, cause_of_failure, new_client
from zonewatt.site.outputs import Writable
from zonewatt.site.point import Point
from zonewatt_gateway.field.driver import UNREADABLE, EventQueue, PointFault, Reading, Silence, WriteResult
from zonewatt_gateway.field.payloads import payload_for, value_in

log = logging.getLogger(__name__)

ANSWER_S, AGAIN_S = 5.0, 1.0
_NO_SUBSCRIBER = 16


class MqttDriver:
    def __init__(self, broker: Broker, sensors: list[Point], events: EventQueue) -> None:
        self._broker, self._events = broker, events
        self._sensors: dict[str, list[Point]] = defaultdict(list)
        for sensor in dict.fromkeys(sensors):
            self._sensors[str(sensor.topic)].append(sensor)
        self._heard: dict[str, int] = {}
        self._complaint, self._cause, self._reached = "", "", False
        # An acknowledgement can come before `publish` has returned its id.
        self._lock = threading.Lock()
        self._sent: dict[int, WriteResult] = {}
        self._early: dict[int, Any] = {}
        self._client: Client | None = None
        self._closing, self._ended = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._serve, name="points", daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        while not self._closing.is_set():
            if not (self._session(MQTTv5) or (self._reached and self._session(MQTTv311))):
                self._complain()
            self._closing.wait(AGAIN_S)

    def _session(self, protocol: MQTTProtocolVersion) -> bool:
        """One connection, to its end. Returns whether the broker accepted it."""
        client, self._cause = new_client(self._broker, protocol=protocol), NO_ANSWER
        client.on_connect, client.on_message, client.on_publish = (
            self._on_connect,
            self._on_message,
            self._on_ack,
        )
        client.on_subscribe = self._on_subscribe
        self._ended = ended = threading.Event()
        self._reached = True
        client.on_disconnect = lambda *_: ended.set()
        client.on_connect_fail = lambda *_: self._on_failure(ended)
        client.connect_async(self._broker.host, self._broker.port, KEEPALIVE_S)
        client.loop_start()
        if not self._closing.is_set() and not ended.wait(ANSWER_S) and self._client:
            ended.wait()
        client.disconnect()
        client.loop_stop()
        with self._lock:
            accepted, self._client = self._client is not None, None
            self._events.extend(
                replace(each, failure="the connection was lost") for each in self._sent.values()
            )
            self._sent, self._early = {}, {}
        return accepted or self._closing.is_set()

    def _on_failure(self, ended: threading.Event) -> None:
        self._cause, self._reached = cause_of_failure(), False
        ended.set()

    def _complain(self) -> None:
        if self._cause != self._complaint:
            log.warning("the points' broker %s: %s; retrying", self._broker, self._cause)
            self._tell(f"nothing, since its broker cannot be reached: {self._cause}")
        self._complaint = self._cause

    def _tell(self, cause: str) -> None:
        self._events.extend(Silence(each, cause) for sensors in self._sensors.values() for each in sensors)

    def _on_connect(self, client: Client, _user: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._cause = str(reason)
            return
        if self._complaint:
            self._tell("")
        self._client, self._complaint = client, ""
        if self._sensors:
            client.subscribe([(topic, 0) for topic in self._sensors])

    def _on_subscribe(self, _client: Client, _user: Any, _mid: int, reasons: Any, _properties: Any) -> None:
        for (topic, sensors), reason in zip(self._sensors.items(), reasons, strict=False):
            if reason.is_failure:
                cause = f"nothing, since the broker refuses a subscription to {topic} ({reason})"
                self._events.extend(Silence(each, cause) for each in sensors)

    def _on_message(self, _client: Client, _user: Any, packet: MQTTMessage) -> None:
        if packet.retain and self._heard.get(packet.topic) == hash(bytes(packet.payload)):
            return  # the broker's old copy, after a reconnection, is no sign that the sensor lives
        self._heard[packet.topic] = hash(bytes(packet.payload))
        for sensor in self._sensors.get(packet.topic, ()):
            try:
                self._read(sensor, packet)
            except Exception:  # paho would end its network thread, and with it every reading and write
                log.exception("met an unexpected error in a payload on %s", sensor.topic)
                self._events.append(PointFault(sensor, UNREADABLE))

    def _read(self, sensor: Point, packet: MQTTMessage) -> None:
        if (value := value_in(packet.payload, sensor.field)) is not None:
            time_field = getattr(sensor, "time_field", None)
            stamp = value_in(packet.payload, time_field) if time_field else None
            said = None if stamp is None else str(stamp)
            self._events.append(Reading(sensor, value, retained=bool(packet.retain), stamp=said))

    def write(self, output: Writable, value: float | None) -> None:
        if (client := self._client) is None or not client.is_connected():
            self._events.append(
                WriteResult(output, value, "the points' broker is not connected", refused=True)
            )
            return
        mid = client.publish(str(output.topic), payload_for(output, value), qos=1).mid
        with self._lock:
            if client is not self._client:
                self._events.append(WriteResult(output, value, "the connection was lost"))
            elif mid in self._early:
                self._answer(WriteResult(output, value), self._early.pop(mid))
            else:
                self._sent[mid] = WriteResult(output, value)

    def _on_ack(self, _client: Client, _user: Any, mid: int, reason: Any, _properties: Any) -> None:
        with self._lock:
            if mid in self._sent:
                self._answer(self._sent.pop(mid), reason)
            else:
                self._early[mid] = reason

    def _answer(self, written: WriteResult, reason: Any) -> None:
        if reason.is_failure:
            written = replace(written, failure=f"the broker denies it ({reason})", refused=True)
        self._events.append(written)
        if reason.value == _NO_SUBSCRIBER:
            self._events.append(
                PointFault(written.output, "reaches nobody: no device is subscribed to its topic")
            )

    def close(self) -> None:
        self._closing.set()
        self._ended.set()
        self._thread.join()
