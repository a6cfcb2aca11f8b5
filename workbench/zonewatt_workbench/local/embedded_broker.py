"""amqtt on loopback: the broker for a machine that has none."""

import asyncio
import logging
from collections.abc import Callable
from typing import Any

from amqtt.broker import Broker

from zonewatt.bus.ports import listen

HOST = "127.0.0.1"


class _Broker(Broker):  # type: ignore[misc]
    async def _publish_retained_messages_for_subscription(self, subscription: Any, session: Any) -> None:
        # amqtt 0.12 sends each new client the retained messages of every other client's subscriptions.
        if any(each is session for each, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


def serve_broker(port: int, done: Callable[[], bool]) -> None:
    listen(HOST, port, "--mqtt-port").close()
    # It logs each client's leaving, and each bare check of its port, as trouble.
    for name in ("amqtt", "transitions", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    asyncio.run(_serve(port, done))


async def _serve(port: int, done: Callable[[], bool]) -> None:
    broker = _Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    while not done():
        await asyncio.sleep(0.1)
    # It keeps nothing, and its own shutdown waits on clients; ending the process closes their sockets.
