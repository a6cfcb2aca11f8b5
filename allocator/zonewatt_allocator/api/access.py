"""Who may use the API, and how much they may send.

With a token, writes need it. Without one, a write must not come from another site's web page, nor
through a host name that an outsider's DNS could point here.
"""

import hmac
from dataclasses import dataclass, field
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from zonewatt.errors import InputError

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
_TOO_LARGE = 413, f"the request is larger than the limit of {MAX_BODY_BYTES} bytes"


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

    def refusal(self, method: str, path: str, headers: Headers) -> tuple[int, str] | None:
        writes = method not in _READS
        if self.token:
            needed = writes or (self.private_reads and path.startswith(_DATA_PATHS))
            scheme, _, given = headers.get("authorization", "").partition(" ")
            matches = hmac.compare_digest(given.encode("latin-1").strip(), self.token.encode())
            if needed and not (matches and scheme.lower() == "bearer"):
                return 401, "this needs the API token, as the header 'Authorization: Bearer TOKEN'"
        elif writes:
            host = headers.get("host", "")
            if not self._is_own_name(host):
                return 403, "writes under this host name need a token, or the name in --host-name"
            if headers.get("origin", f"//{host}").partition("//")[2].lower() != host.lower():
                return 403, "a web page from another origin cannot make changes"
        return None

    def _is_own_name(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in ("localhost", *map(str.lower, self.host_names)) or bool(ip_address(name))
        except ValueError:
            return False


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


class Gate:
    """ASGI middleware that holds every request to an `Access`, and to the size limit."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        refusal = self._access.refusal(scope["method"], scope["path"], headers)
        if not refusal and int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
            refusal = _TOO_LARGE
        body, more = bytearray(), True
        while more and not refusal:
            part = await receive()
            if part["type"] != "http.request":
                return None
            body += part.get("body", b"")
            more = part.get("more_body", False)
            if len(body) > MAX_BODY_BYTES:
                refusal = _TOO_LARGE
        if refusal:
            status, detail = refusal
            challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else None
            return await JSONResponse({"detail": detail}, status, challenge)(scope, receive, send)
        unread: list[Message] = [{"type": "http.request", "body": bytes(body)}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in _HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        # `curl -d` labels any body as a form. The origin is checked above, so it can be read as JSON.
        others = [header for header in scope["headers"] if header[0] != b"content-type"]
        scope["headers"] = [*others, (b"content-type", b"application/json")]
        return await self._app(scope, replay, send_with_headers)
