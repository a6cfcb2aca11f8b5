"""The allocator's API over a real building in one process, stepped by hand."""

import socket
import threading
import time
from contextlib import ExitStack, closing, contextmanager

import uvicorn
from fastapi.testclient import TestClient

from tests.support.processes import wait_for
from zonewatt.bus.broker import Broker
from zonewatt.bus.memory import MemoryBus
from zonewatt.bus.shell import Bus
from zonewatt.messages import ALLOCATOR, Status
from zonewatt.step.checkpoint import Checkpoint
from zonewatt_allocator.api.access import Access
from zonewatt_allocator.api.app import create_app
from zonewatt_allocator.api.context import Allocator
from zonewatt_allocator.hub import Hub
from zonewatt_allocator.operator.store import Store
from zonewatt_plant.assembly import open_plant
from zonewatt_plant.machine import Pacing
from zonewatt_plant.noise import Noise
from zonewatt_zone.machine import ZoneMachine


class Served:
    """`api` is a client for /api/v1, `web` one for the root, and `step` advances the building."""

    def __init__(self, site, store, plant, meters, access):
        self.site, self.hub, self._meters = site, Hub(site, store), meters
        self.bus = MemoryBus([plant, self.hub, ZoneMachine(site, site.index, "daqp", time.perf_counter)])
        self.bus.publish(
            [
                Status(service=ALLOCATOR, online=True),
                Status(service="zones", online=True, zones=list(site.index)),
            ]
        )
        # Never connected: what the API publishes goes to the bus in memory instead.
        shell = Bus(site, Broker("127.0.0.1", 1), self.hub, ALLOCATOR)
        shell._send = self.bus.publish
        shell.ready.set()
        self.service = Allocator(self.hub, shell, lambda: self.bus._now)
        self.app = create_app(self.service, access)
        self.api = TestClient(self.app, "http://127.0.0.1:8000/api/v1")
        self.web = TestClient(self.app, "http://127.0.0.1:8000")

    def step(self, count=1):
        for _ in range(count):
            self._meters.clear()
            with self.service.held():
                self.bus.run(lambda: bool(self._meters))
        return self._meters[-1]

    def deliver(self, *messages):
        with self.service.held():
            self.bus.publish(messages)
            self.bus.run(lambda: True)

    @contextmanager
    def listening(self):
        """Serve it on a real port too, for streams and browsers. Yields its address."""
        server = uvicorn.Server(uvicorn.Config(self.app, log_config=None, ws="none"))
        with socket.create_server(("127.0.0.1", 0)) as listener:
            thread = threading.Thread(target=server.run, args=([listener],))
            thread.start()
            try:
                wait_for(lambda: server.started, "the server")
                yield f"http://127.0.0.1:{listener.getsockname()[1]}"
            finally:
                self.service.stopping.set()
                server.should_exit = True
                thread.join()

    def get(self, route):
        return self.api.get(route).raise_for_status().json()


@contextmanager
def serve(site, folder, access=None):
    meters = []
    with ExitStack() as stack:
        store = stack.enter_context(closing(Store(folder / "allocator.sqlite3", site.name, list(site.index))))
        plant = stack.enter_context(open_plant(site, "rc", Noise(), Pacing(), Checkpoint(), meters.append))
        yield Served(site, store, plant, meters, access or Access())
