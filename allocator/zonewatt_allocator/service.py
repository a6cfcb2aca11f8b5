"""The allocator's process: the hub on the bus, and the API beside it in a thread."""

import threading
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import uvicorn

from zonewatt.bus.exchange import Carrier, shell_on
from zonewatt.bus.ports import listen
from zonewatt.errors import InputError
from zonewatt.messages import ALLOCATOR
from zonewatt.site import Site
from zonewatt_allocator.api.access import Access
from zonewatt_allocator.api.app import create_app
from zonewatt_allocator.api.context import Allocator
from zonewatt_allocator.hub import Hub
from zonewatt_allocator.operator.store import Store

DATABASE = "allocator.sqlite3"
#: Apart, so that what was tried on a simulation never carries into the real building.
GATEWAY_DATABASE = "allocator-gateway.sqlite3"


@dataclass(frozen=True)
class Http:
    host: str = "127.0.0.1"
    port: int = 8000
    access: Access = field(default_factory=Access)
    cert_file: Path | None = None
    key_file: Path | None = None


def serve_allocator(
    site: Site, broker: Carrier, http: Http, state_dir: Path, home_assistant: bool, done: Callable[[], bool]
) -> None:
    database = state_dir / (GATEWAY_DATABASE if site.gateway else DATABASE)
    with (
        listen(http.host, http.port, "--http-port") as listener,
        closing(Store(database, site.name, list(site.index))) as store,
    ):
        hub = Hub(site, store, home_assistant)
        bus = shell_on(broker, site, hub, ALLOCATOR)
        allocator = Allocator(hub, bus)
        server = _web_server(allocator, http)
        thread = threading.Thread(target=server.run, args=([listener],), name="api")
        thread.start()
        try:
            bus.run(lambda: done() or not thread.is_alive())
        finally:
            allocator.stopping.set()
            server.should_exit = True
            thread.join()


def _web_server(allocator: Allocator, http: Http) -> uvicorn.Server:
    config = uvicorn.Config(
        create_app(allocator, http.access),
        log_config=None,
        log_level="warning",
        ws="none",
        timeout_graceful_shutdown=1,
        ssl_certfile=http.cert_file,
        ssl_keyfile=http.key_file,
    )
    try:
        config.load()  # here, so that a bad certificate is refused before the thread starts
    except OSError as error:
        raise InputError(f"{http.cert_file}: not a usable certificate and key: {error}") from error
    return uvicorn.Server(config)
