"""amqtt on loopback: the broker for a machine that has none.

amqtt 0.12 sends each new client the retained messages of every other client's subscriptions. So those messages
are kept here instead, and a plugin sends each client the ones that it subscribes to.
"""

import asyncio
import logging
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from amqtt.broker import Broker
from amqtt.plugins.base import BasePlugin
from paho.mqtt.client import topic_matches_sub

from zonewatt.bus.ports import listen

HOST = "127.0.0.1"


class _Broker(Broker):  # type: ignore[misc]
    def __init__(self, config: dict[str, Any]) -> None:
        super().__init__(config)
        self.payloads: dict[str, bytes] = {}

    async def retain_message(
        self, source_session: Any, topic_name: str, data: bytes | None, qos: int | None = None
    ) -> None:
        if data:
            self.payloads[topic_name] = bytes(data)
        else:
            self.payloads.pop(topic_name, None)

    async def send_retained(self, client_id: str, topic_filter: str) -> None:
        _, handler = self.sessions[client_id]
        for topic in [each for each in self.payloads if topic_matches_sub(topic_filter, each)]:
            payload = self.payloads.get(topic)  # it may have changed while another was being sent
            if payload:
                await handler.mqtt_publish(topic, payload, 0, retain=True)


#: amqtt makes its plugins itself, and does not give them their broker.
_running: ContextVar[_Broker] = ContextVar("broker")


class RetainedMessages(BasePlugin):  # type: ignore[misc]
    async def on_broker_client_subscribed(self, *, client_id: str, topic: str, qos: int) -> None:
        await _running.get().send_retained(client_id, topic)


def serve_broker(port: int, done: Callable[[], bool]) -> None:
    listen(HOST, port, "--mqtt-port").close()
    # It logs each client's leaving, and each bare check of its port, as trouble.
    for name in ("amqtt", "transitions", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    asyncio.run(_serve(port, done))


async def _serve(port: int, done: Callable[[], bool]) -> None:
    plugins = {
        "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True},
        f"{__name__}.{RetainedMessages.__name__}": {},
    }
    broker = _Broker(
        {"listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}}, "plugins": plugins}
    )
    _running.set(broker)
    await broker.start()
    while not done():
        await asyncio.sleep(0.1)
    # It keeps nothing, and its own shutdown waits on clients; ending the process closes their sockets.
