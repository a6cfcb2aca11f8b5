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

#: A broker that has not accepted a connection by then is taken not to answer.
CONNECT_S = 5.0
RECONNECT_S = 1.0
#: MQTT 5's reason code for "no matching subscribers".
_NO_SUBSCRIBER = 16
_CONNECTION_LOST = "the connection was lost"


class MqttDriver:
    def __init__(self, broker: Broker, sensors: list[Point], events: EventQueue) -> None:
        self._broker = broker
        self._events = events
        self._by_topic: dict[str, list[Point]] = defaultdict(list)
        for sensor in dict.fromkeys(sensors):
            self._by_topic[str(sensor.topic)].append(sensor)
        #: A hash of the last payload on each topic.
        self._last_payloads: dict[str, int] = {}

        #: Set while the broker has accepted the connection.
        self._client: Client | None = None
        #: Of the last attempt to connect: why it failed, and whether it got as far as the broker.
        self._cause = ""
        self._has_reached_broker = False
        #: The cause that the operator has been told of, so that it is logged once.
        self._reported_cause = ""

        #: By message id: the writes that await an acknowledgement, and the acknowledgements that came before
        #: `publish` had returned the id. The lock guards both.
        self._unacknowledged: dict[int, WriteResult] = {}
        self._early_acks: dict[int, Any] = {}
        self._lock = threading.Lock()

        self._closing = threading.Event()
        self._disconnected = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="points", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._disconnected.set()
        self._thread.join()

    # The connection.

    def _serve(self) -> None:
        while not self._closing.is_set():
            was_accepted = self._run_connection(MQTTv5)
            if not was_accepted and self._has_reached_broker:
                was_accepted = self._run_connection(MQTTv311)
            if not was_accepted:
                self._report_outage()
            self._closing.wait(RECONNECT_S)

    def _run_connection(self, protocol: MQTTProtocolVersion) -> bool:
        """One connection, to its end. Returns whether the broker accepted it, or the driver is closing."""
        client = new_client(self._broker, protocol=protocol)
        disconnected = threading.Event()
        self._disconnected = disconnected
        self._cause = NO_ANSWER
        self._has_reached_broker = True
        client.on_connect = self._on_connect
        client.on_connect_fail = lambda *_: self._on_connect_fail(disconnected)
        client.on_disconnect = lambda *_: disconnected.set()
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.on_publish = self._on_ack
        client.connect_async(self._broker.host, self._broker.port, KEEPALIVE_S)
        client.loop_start()
        if not self._closing.is_set():
            disconnected.wait(CONNECT_S)
            if self._client:
                disconnected.wait()
        client.disconnect()
        client.loop_stop()
        with self._lock:
            was_accepted = self._client is not None
            self._client = None
            for result in self._unacknowledged.values():
                self._events.append(replace(result, failure=_CONNECTION_LOST))
            self._unacknowledged = {}
            self._early_acks = {}
        return was_accepted or self._closing.is_set()

    def _on_connect(self, client: Client, _user: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._cause = str(reason)
            return
        if self._reported_cause:
            self._report_silence(cause="")
        self._client = client
        self._reported_cause = ""
        if self._by_topic:
            client.subscribe([(topic, 0) for topic in self._by_topic])

    def _on_connect_fail(self, disconnected: threading.Event) -> None:
        self._cause = cause_of_failure()
        self._has_reached_broker = False
        disconnected.set()

    def _report_outage(self) -> None:
        if self._cause != self._reported_cause:
            log.warning("the points' broker %s: %s; retrying", self._broker, self._cause)
            self._report_silence(f"nothing, since its broker cannot be reached: {self._cause}")
        self._reported_cause = self._cause

    def _report_silence(self, cause: str) -> None:
        """Of every sensor. An empty cause ends the last."""
        for sensors in self._by_topic.values():
            self._events.extend(Silence(sensor, cause) for sensor in sensors)

    # Reading.

    def _on_subscribe(self, _client: Client, _user: Any, _mid: int, reasons: Any, _properties: Any) -> None:
        for (topic, sensors), reason in zip(self._by_topic.items(), reasons, strict=False):
            if reason.is_failure:
                cause = f"nothing, since the broker refuses a subscription to {topic} ({reason})"
                self._events.extend(Silence(sensor, cause) for sensor in sensors)

    def _on_message(self, _client: Client, _user: Any, packet: MQTTMessage) -> None:
        payload_hash = hash(bytes(packet.payload))
        if packet.retain and self._last_payloads.get(packet.topic) == payload_hash:
            return  # the broker's old copy, after a reconnection, is no sign that the sensor lives
        self._last_payloads[packet.topic] = payload_hash
        for sensor in self._by_topic.get(packet.topic, ()):
            try:
                self._read(sensor, packet)
            except Exception:  # paho would end its network thread, and with it every reading and write
                log.exception("met an unexpected error in a payload on %s", sensor.topic)
                self._events.append(PointFault(sensor, UNREADABLE))

    def _read(self, sensor: Point, packet: MQTTMessage) -> None:
        value = value_in(packet.payload, sensor.field)
        if value is None:
            return
        time_field = getattr(sensor, "time_field", None)  # a read-back has none
        dated = value_in(packet.payload, time_field) if time_field else None
        stamp = None if dated is None else str(dated)
        self._events.append(Reading(sensor, value, retained=bool(packet.retain), stamp=stamp))

    # Writing.

    def write(self, output: Writable, value: float | None) -> None:
        client = self._client
        if client is None or not client.is_connected():
            self._events.append(
                WriteResult(output, value, "the points' broker is not connected", refused=True)
            )
            return
        mid = client.publish(str(output.topic), payload_for(output, value), qos=1).mid
        with self._lock:
            if client is not self._client:
                self._events.append(WriteResult(output, value, _CONNECTION_LOST))
            elif mid in self._early_acks:
                self._report_result(WriteResult(output, value), self._early_acks.pop(mid))
            else:
                self._unacknowledged[mid] = WriteResult(output, value)

    def _on_ack(self, _client: Client, _user: Any, mid: int, reason: Any, _properties: Any) -> None:
        with self._lock:
            if mid in self._unacknowledged:
                self._report_result(self._unacknowledged.pop(mid), reason)
            else:
                self._early_acks[mid] = reason

    def _report_result(self, result: WriteResult, reason: Any) -> None:
        if reason.is_failure:
            result = replace(result, failure=f"the broker denies it ({reason})", refused=True)
        self._events.append(result)
        if reason.value == _NO_SUBSCRIBER:
            cause = "reaches nobody: no device is subscribed to its topic"
            self._events.append(PointFault(result.output, cause))
