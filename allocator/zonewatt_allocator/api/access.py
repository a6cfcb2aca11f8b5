"""Who may use the API, and how much they may send.

With a token, writes need it. Without one, a write must not come from another site's web page, nor
through a host name that an outsider's DNS could point here.
"""

import hmac
from dataclasses import dataclass, field
from ipaddress import ip_address
from typing import NamedTuple
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from zonewatt.errors import InputError

#: The largest forecast fits.
MAX_BODY_BYTES = 2**20
_READS = ("GET", "HEAD", "OPTIONS")
#: What holds the building's data. The pages themselves hold none, and must load to ask for the token.
_DATA_PATHS = ("/api/", "/metrics")
_HEADERS = {
    # A click inside another site's frame would pass for our own page's.
    "X-Frame-Options": "SAMEORIGIN",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


class Refusal(NamedTuple):
    status: int
    detail: str


_TOO_LARGE = Refusal(413, f"the request is larger than the limit of {MAX_BODY_BYTES} bytes")


@dataclass(frozen=True)
class Access:
    token: str | None = field(default=None, repr=False)
    private_reads: bool = False
    trusted_network: bool = False
    #: Names, beside addresses and localhost, under which the API takes writes with no token.
    host_names: tuple[str, ...] = ()

    def check_binding(self, host: str) -> None:
        if self.private_reads and not self.token:
            raise InputError("--private-reads needs a token; set ZONEWATT_API_TOKEN")
        if not (self.token or self.trusted_network or _is_loopback(host)):
            raise InputError(
                f"--http-host {host} would let anyone on that network change the cap; "
                "set ZONEWATT_API_TOKEN, or say outright that it is safe with --trusted-network"
            )

    def refusal(self, method: str, path: str, headers: Headers) -> Refusal | None:
        writes = method not in _READS
        if self.token:
            needs_token = writes or (self.private_reads and path.startswith(_DATA_PATHS))
            if needs_token and not _has_token(headers, self.token):
                return Refusal(401, "this needs the API token, as the header 'Authorization: Bearer TOKEN'")
        elif writes:
            host = headers.get("host", "")
            if not self._is_own_name(host):
                return Refusal(403, "writes under this host name need a token, or the name in --host-name")
            if not _is_same_origin(headers, host):
                return Refusal(403, "a web page from another origin cannot make changes")
        return None

    def _is_own_name(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if name not in ("localhost", *map(str.lower, self.host_names)):
                ip_address(name)  # any address will do, since no DNS stands behind it
        except ValueError:
            return False
        return True


def _has_token(headers: Headers, token: str) -> bool:
    scheme, _, given = headers.get("authorization", "").partition(" ")
    matches = hmac.compare_digest(given.encode("latin-1").strip(), token.encode())
    return matches and scheme.lower() == "bearer"


def _is_same_origin(headers: Headers, host: str) -> bool:
    """Only browsers send an origin."""
    if "origin" not in headers:
        return True
    _, _, origin_host = headers["origin"].partition("//")
    return origin_host.lower() == host.lower()


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


class Gate:
    """ASGI middleware that holds every request to an `Access`, and to the size limit."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        refusal = self._access.refusal(scope["method"], scope["path"], headers)
        if refusal:
            return await _response(refusal)(scope, receive, send)
        if int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
            return await _response(_TOO_LARGE)(scope, receive, send)
        body = await _read_body(receive)
        if body is None:
            return None
        if len(body) > MAX_BODY_BYTES:
            return await _response(_TOO_LARGE)(scope, receive, send)
        # `curl -d` labels any body as a form. The origin is checked above, so it can be read as JSON.
        others = [(name, value) for name, value in scope["headers"] if name != b"content-type"]
        scope["headers"] = [*others, (b"content-type", b"application/json")]
        return await self._app(scope, _replaying(body, receive), _adding_headers(send))


def _response(refusal: Refusal) -> JSONResponse:
    challenge = {"WWW-Authenticate": "Bearer"} if refusal.status == 401 else None
    return JSONResponse({"detail": refusal.detail}, refusal.status, challenge)


async def _read_body(receive: Receive) -> bytes | None:
    """It stops once it is past the limit. None if the client has gone."""
    body = bytearray()
    while True:
        part = await receive()
        if part["type"] != "http.request":
            return None
        body += part.get("body", b"")
        if len(body) > MAX_BODY_BYTES or not part.get("more_body", False):
            return bytes(body)


def _replaying(body: bytes, receive: Receive) -> Receive:
    """Gives the application the body that has already been read."""
    unread: list[Message] = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return unread.pop() if unread else await receive()

    return replay


def _adding_headers(send: Send) -> Send:
    async def send_with_headers(message: Message) -> None:
        if message["type"] == "http.response.start":
            for name, value in _HEADERS.items():
                MutableHeaders(scope=message).setdefault(name, value)
        await send(message)

    return send_with_headers
