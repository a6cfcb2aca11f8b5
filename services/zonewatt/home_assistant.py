"""One signed-in connection to Home Assistant's WebSocket API. No error holds the token."""

import asyncio
import json
import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from itertools import count
from ssl import SSLError
from typing import Any
from urllib.parse import urlsplit, urlunsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, WebSocketException

from zonewatt.site.home_assistant import TOKEN_VARIABLE

#: Under the gateway's ten seconds for a write, so that the cause is ours to give.
ANSWER_S = 9.0
#: The registries of a large house take several megabytes.
MOST_BYTES = 64 * 2**20
_LOST = "has closed the connection, as it does when it restarts or the token is revoked"

Json = dict[str, Any]


class HomeAssistantError(Exception):
    """What went wrong, in words that go on from "Home Assistant"."""

    def __init__(self, cause: str) -> None:
        # JSON can hold half of a surrogate pair, which no message of ours could carry.
        super().__init__(cause[:300].encode(errors="replace").decode())


class TokenRefusedError(HomeAssistantError):
    pass


class RefusedError(HomeAssistantError):
    """It has answered a command with an error."""

    def __init__(self, error: Json) -> None:
        super().__init__(f"refuses it: {str(error.get('message')).rstrip('.')}")
        #: Whether it turned the command down before it tried any device.
        self.is_invalid = error.get("code") in ("service_validation_error", "invalid_format", "not_found")


def socket_url(url: str) -> str:
    parts = urlsplit(url)
    path = parts.path.rstrip("/").removesuffix("/api/websocket") + "/api/websocket"
    return urlunsplit(("wss" if parts.scheme == "https" else "ws", parts.netloc, path, "", ""))


class Session:
    def __init__(self, socket: ClientConnection) -> None:
        self._socket = socket
        self._ids = count(1)
        self._awaited: dict[int, asyncio.Future[Json]] = {}
        self._listeners: dict[int, Callable[[Json], None]] = {}
        #: It ends with the connection, by raising the cause.
        self.listening = asyncio.create_task(self._listen())

    async def _listen(self) -> None:
        try:
            while True:
                message = json.loads(await self._socket.recv())
                if message.get("type") == "event" and (listener := self._listeners.get(message["id"])):
                    listener(message["event"])
                elif (answer := self._awaited.get(message.get("id"))) and not answer.done():
                    answer.set_result(message)
        except ConnectionClosed as error:
            raise HomeAssistantError(_LOST) from error

    async def _first_of(self, answer: asyncio.Future[Json]) -> Json:
        await asyncio.wait((answer, self.listening), timeout=ANSWER_S, return_when=asyncio.FIRST_COMPLETED)
        if answer.done():
            return answer.result()
        if self.listening.done():
            self.listening.result()
        raise HomeAssistantError(f"gives no answer in {ANSWER_S:g} s")

    async def _send(self, number: int, kind: str, fields: Json) -> Any:
        self._awaited[number] = asyncio.get_running_loop().create_future()
        try:
            await self._socket.send(json.dumps({"id": number, "type": kind} | fields))
            answer = await self._first_of(self._awaited[number])
        except ConnectionClosed as error:
            raise HomeAssistantError(_LOST) from error
        finally:
            del self._awaited[number]
        if not answer.get("success"):
            raise RefusedError(answer.get("error") or {})
        return answer.get("result")

    async def ask(self, kind: str, **fields: Any) -> Any:
        return await self._send(next(self._ids), kind, fields)

    async def call(self, action: str, data: Json, *, return_response: bool = False) -> Any:
        domain, _, service = action.partition(".")
        result = await self.ask(
            "call_service", domain=domain, service=service, service_data=data, return_response=return_response
        )
        return result["response"] if return_response else None

    async def subscribe(self, kind: str, listener: Callable[[Json], None], **fields: Any) -> int:
        number = next(self._ids)
        self._listeners[number] = listener
        await self._send(number, kind, fields)
        return number

    async def first_event(self, kind: str, **fields: Any) -> Json:
        """Of a subscription, which is then ended."""
        event: asyncio.Future[Json] = asyncio.get_running_loop().create_future()
        number = await self.subscribe(
            kind, lambda each: None if event.done() else event.set_result(each), **fields
        )
        first = await self._first_of(event)
        del self._listeners[number]
        await self.ask("unsubscribe_events", subscription=number)
        return first


@asynccontextmanager
async def signed_in(url: str, token: str) -> AsyncIterator[Session]:
    try:
        # It is on the building's own network, and a proxy would see the token.
        socket = await connect(
            socket_url(url), proxy=None, max_size=MOST_BYTES, open_timeout=ANSWER_S, close_timeout=1
        )
    except (OSError, WebSocketException) as error:
        number = getattr(error, "errno", None) or 0
        cause = (
            os.strerror(number)
            if number > 0 and not isinstance(error, SSLError)
            else str(error) or "no answer"
        )
        raise HomeAssistantError(f"cannot be reached at {url}: {cause}") from error
    async with socket:
        await _sign_in(socket, token)
        session = Session(socket)
        try:
            yield session
        finally:
            session.listening.cancel()
            await asyncio.gather(session.listening, return_exceptions=True)


async def _sign_in(socket: ClientConnection, token: str) -> None:
    try:
        async with asyncio.timeout(ANSWER_S):
            # The token goes only to a server that asks for it as Home Assistant does.
            if json.loads(await socket.recv())["type"] != "auth_required":
                raise ValueError
            await socket.send(json.dumps({"type": "auth", "access_token": token}))
            answer = json.loads(await socket.recv())["type"]
    except ConnectionClosed as error:
        raise HomeAssistantError(_LOST) from error
    except (TimeoutError, ValueError, KeyError, TypeError) as error:
        raise HomeAssistantError("is not what answers at that address") from error
    if answer != "auth_ok":
        raise TokenRefusedError(f"refuses the token in {TOKEN_VARIABLE}")
