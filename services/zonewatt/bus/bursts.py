"""paho's client, for bursts of thousands of small messages.

paho makes several system calls for each message that it reads or writes, and wakes a thread for each that it
is given. Here a burst is read, and one at QoS 0 is written, in one go.
"""

from collections.abc import Iterable
from io import BytesIO
from typing import Any

from paho.mqtt.client import PUBLISH, Client, MQTTMessageInfo
from paho.mqtt.enums import MQTTErrorCode

_READ_BYTES = 2**18


class BurstClient(Client):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._unread, self._unread_bytes = BytesIO(), 0

    def reconnect(self) -> MQTTErrorCode:
        self._unread_bytes = 0
        return super().reconnect()

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self._unread_bytes:
            self._unread = BytesIO(data := super()._sock_recv(_READ_BYTES))
            self._unread_bytes = len(data)
        data = self._unread.read(bufsize)
        self._unread_bytes -= len(data)
        return data

    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        while not (code := super().loop_read()) and self._unread_bytes:
            pass
        return code

    def publish_all(self, messages: Iterable[tuple[str, bytes, bool]]) -> None:
        """Topics, payloads, and whether each is retained. The connection must be of MQTT 3.1.1."""
        packets = bytearray()
        for name, payload, retain in messages:
            topic = name.encode()
            packets.append(PUBLISH | retain)
            length = 2 + len(topic) + len(payload)
            while length > 127:
                packets.append(length & 127 | 128)
                length >>= 7
            packets += b"%c%b%b%b" % (length, len(topic).to_bytes(2), topic, payload)
        if packets and self.socket():
            self._packet_queue(PUBLISH, packets, 0, 0, MQTTMessageInfo(0))
