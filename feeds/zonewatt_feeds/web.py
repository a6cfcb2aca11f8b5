"""Requests to outside services. Each is bounded in size and time, and no error holds its address or its reply."""

import asyncio
import json
import logging
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from email.utils import parsedate_to_datetime
from importlib.metadata import version
from typing import Any, Generic, TypeVar

import httpx
from pydantic import ValidationError

from zonewatt.bus.topics import cause_of

log = logging.getLogger(__name__)

Fetched = TypeVar("Fetched")

#: Limits for one request. Both are far above what a forecast or a page of events needs.
MOST_BYTES = 4 * 2**20
MOST_S = 30.0


class FeedError(Exception):
    """What went wrong, as the rest of a sentence that begins with the service's name: "cannot be reached"."""

    def __init__(self, cause: str, status: int | None = None, retry_after_s: float = 0.0) -> None:
        super().__init__(printable(cause))
        self.status = status
        self.retry_after_s = retry_after_s


class PartlyFailed(FeedError, Generic[Fetched]):
    """One part of what was asked for failed, and the rest is `usable`."""

    def __init__(self, cause: str, usable: Fetched, retry_after_s: float = 0.0) -> None:
        super().__init__(cause, None, retry_after_s)
        self.usable = usable


def printable(text: str) -> str:
    """JSON can hold half of a surrogate pair, which no message can."""
    return text.encode(errors="replace").decode()


@contextmanager
def parsing_reply() -> Iterator[None]:
    """Put around the parsing of a reply. It turns whatever a malformed one raises into a `FeedError`."""
    try:
        yield
    except ValidationError as error:
        raise FeedError(f"sent what makes no sense ({cause_of(error.errors()[0]):.200})") from error
    except (ValueError, OverflowError, RecursionError) as error:
        raise FeedError(f"sent what makes no sense ({error!s:.200})") from error


def with_openadr2_ciphers(tls: ssl.SSLContext | None) -> ssl.SSLContext:
    """OpenADR 2.0b's two, after the usual ones. Its RSA cipher has no forward secrecy, so Python leaves it out."""
    context = tls or httpx.create_ssl_context()
    usual = [each["name"] for each in context.get_ciphers()]
    context.set_ciphers(":".join([*usual, "ECDHE-ECDSA-AES128-SHA256", "AES128-SHA256"]))
    return context


class Web:
    def __init__(self, tls: ssl.SSLContext | None = None) -> None:
        # Nothing compressed is taken, since its size is not known until too late; and a redirect could take
        # a secret elsewhere.
        headers = {"User-Agent": f"zonewatt/{version('zonewatt')}", "Accept-Encoding": "identity"}
        self._client = httpx.AsyncClient(verify=tls or True, headers=headers, timeout=None)

    async def fetch(self, method: str, url: str | httpx.URL, **options: Any) -> bytes:
        body = bytearray()
        try:
            async with asyncio.timeout(MOST_S), self._client.stream(method, url, **options) as reply:
                if not reply.is_success:
                    cause = f"answered {reply.status_code} {httpx.codes.get_reason_phrase(reply.status_code)}"
                    raise FeedError(cause.strip(), reply.status_code, _retry_after_s(reply))
                async for chunk in reply.aiter_raw():
                    body += chunk
                    if len(body) > MOST_BYTES:
                        raise FeedError(f"sent more than the limit of {MOST_BYTES // 2**20} MiB")
        except TimeoutError as error:
            raise FeedError(f"took more than {MOST_S:g} s") from error
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
            cause = "has a certificate that is not trusted" if untrusted else "cannot be reached"
            raise FeedError(f"{cause} ({type(error).__name__})") from error
        return bytes(body)

    async def json(self, method: str, url: str | httpx.URL, **options: Any) -> Any:
        """None if the reply is empty."""
        body = await self.fetch(method, url, **options)
        try:
            return json.loads(body) if body else None
        except (ValueError, RecursionError) as error:
            raise FeedError("did not send JSON") from error

    async def aclose(self) -> None:
        await self._client.aclose()


def _retry_after_s(reply: httpx.Response) -> float:
    """A date is counted from the server's own, since our clock may be wrong."""
    given = reply.headers.get("Retry-After")
    if given is None:
        return 0.0
    if given.isdecimal():
        return float(given)
    try:
        return (
            parsedate_to_datetime(given) - parsedate_to_datetime(reply.headers.get("Date"))
        ).total_seconds()
    except (ValueError, TypeError, OverflowError):
        log.warning("a server's Retry-After or Date cannot be read, so the usual wait applies")
        return 0.0
