"""The shell that joins a machine to an MQTT broker.

No payload ends a thread: bad ones are counted and dropped. A lost connection is retried for as long as the
service runs.
"""

import logging
from collections.abc import Sequence, Set
from dataclasses import replace
from functools import partial
from typing import Any

from paho.mqtt.client import Client, MQTTMessage

from zonewatt.bus.base import Shell
from zonewatt.bus.broker import Broker
from zonewatt.bus.connection import KEEPALIVE_S, NO_ANSWER, cause_of_failure, new_client
from zonewatt.bus.machine import Machine
from zonewatt.bus.topics import (
    TOPICS,
    PayloadError,
    Subscription,
    decode,
    encode,
    key_of,
    kind_of,
    refusal,
    topic_of,
)
from zonewatt.messages import Cleared, Message, Status, Tick
from zonewatt.site import Site

log = logging.getLogger(__name__)


class Bus(Shell):
    def __init__(
        self, site: Site, broker: Broker, machine: Machine, service: str, zones: Sequence[str] = ()
    ) -> None:
        super().__init__(site, machine, service, zones)
        self.broker = broker
        self._first_subscribe: int | None = None
        self._complaint = ""
        #: Whether the broker has said yes or no on this connection.
        self._answered = False
        self._client = self._new_client()

    def _new_client(self) -> Client:
        client = new_client(self.broker, f"{self._status.service}-{self._status.instance}")
        will = encode(replace(self._status, online=False))
        client.will_set(topic_of(self.site.name, Status, self._status.service), will, qos=1, retain=True)
        client.on_connect = self._on_connect
        client.on_connect_fail = lambda *_: self._complain(
            f"cannot connect to {self.broker}: {cause_of_failure()}"
        )
        client.on_subscribe = self._on_subscribe
        client.on_disconnect = self._on_disconnect
        client.on_message = self._on_message
        return client

    def _join(self) -> None:
        self._client.connect_async(self.broker.host, self.broker.port, KEEPALIVE_S)
        self._client.loop_start()

    def _send(self, messages: Sequence[Message]) -> None:
        if not (messages or self._machine.subscriptions is not self._subscribed) or not self.ready.is_set():
            return  # `connected` says again whatever still matters
        self._resubscribe()
        for message in messages:
            self._publish(message)

    def _publish(self, message: Message) -> None:
        if isinstance(message, Cleared):
            self._client.publish(topic_of(self.site.name, message.kind, message.key), retain=True)
            return
        topic = TOPICS[type(message)]
        name = topic_of(self.site.name, type(message), key_of(message))
        self._client.publish(name, encode(message), topic.qos, topic.retain)

    def _resubscribe(self) -> None:
        wanted = self._machine.subscriptions
        if wanted is self._subscribed:
            return
        if gone := self._subscribed - wanted:
            self._client.unsubscribe([topic_of(self.site.name, *each) for each in gone])
        if new := wanted - self._subscribed:
            self._subscribe(new)
        self._subscribed = wanted

    def _subscribe(self, wanted: Set[Subscription]) -> int | None:
        filters = sorted((topic_of(self.site.name, kind, key), TOPICS[kind].qos) for kind, key in wanted)
        return self._client.subscribe(filters)[1]

    def _on_connect(self, _client: Client, _user: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        self._answered = True
        if reason.is_failure:
            self._complain(f"{self.broker} refused the connection: {reason}")
            return
        with self._lock:
            self._subscribed = self._machine.subscriptions
            self._first_subscribe = self._subscribe({*self._subscribed, (Status, self._status.service)})

    def _on_subscribe(self, _client: Client, _user: Any, mid: int, reasons: Any, _properties: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            log.error("%s refused a subscription; check its access rules", self.broker)
        if mid == self._first_subscribe:
            log.info("connected to %s", self.broker)
            self._first_subscribe = None
            self._complaint = ""
            self.ready.set()
            self._call(lambda now: [self._status, *self._machine.connected(now)])

    def _on_disconnect(self, _client: Client, _user: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if self.ready.is_set() and reason.is_failure:
            self._complain(f"lost the connection to {self.broker}")
        elif not self._answered and reason.is_failure:
            self._complain(f"cannot connect to {self.broker}: {NO_ANSWER}")
        self._answered = False
        self.ready.clear()

    def _complain(self, complaint: str) -> None:
        if complaint != self._complaint:
            log.warning("%s; retrying", complaint)
        self._complaint = complaint

    def _on_message(self, _client: Client, _user: Any, packet: MQTTMessage) -> None:
        self._call(partial(self._receive, packet))

    def _receive(self, packet: MQTTMessage, now: float) -> Sequence[Message]:
        if not packet.payload or (kind := kind_of(self.site.name, packet.topic)) is None:
            return []  # a retained message was cleared, or the topic is none of ours
        if packet.retain and TOPICS[kind].result:
            log.warning("ignored an old command that the broker retains on %.200r", packet.topic)
            return []
        try:
            message = decode(self.site, kind, packet.topic, packet.payload)
        except PayloadError as error:
            if TOPICS[kind].shared:
                return []
            self.dropped[kind.__name__] += 1
            count = self.dropped[kind.__name__]
            if count.bit_count() == 1:  # ever less often, so that a flood cannot fill the log
                log.warning("dropped a payload on %.200r (%d of its kind): %s", packet.topic, count, error)
            return refusal(self.site.name, kind, packet.topic, packet.payload, str(error))
        if isinstance(message, Tick):
            self._heartbeat.note(message)
        said = self._machine.handle(message, now)
        if isinstance(message, Status) and message.service == self._status.service and not message.online:
            # A late will, from an earlier connection or a twin, must not stand for this process.
            return [*said, self._status]
        return said

    def _leave(self) -> None:
        with self._lock:
            connected = self.ready.is_set()
            self.ready.clear()
        if connected:
            topic = topic_of(self.site.name, Status, self._status.service)
            goodbye = self._client.publish(topic, encode(replace(self._status, online=False)), 1, True)
            if goodbye.rc == 0:
                goodbye.wait_for_publish(2)
        self._client.disconnect()
        self._client.loop_stop()
