"""The feeds' machine and a VEN, beside a building in memory."""

import pytest

from tests.feeds.servers import SECRET
from tests.support.sites import make_site
from zonewatt.bus.broker import Broker
from zonewatt.bus.shell import Bus
from zonewatt.messages import CapCommand
from zonewatt_feeds.credentials import Secrets
from zonewatt_feeds.machine import FeedsMachine
from zonewatt_feeds.memory import MemoryFile
from zonewatt_feeds.openadr.v3 import Ven3
from zonewatt_feeds.tasks import FeedTasks
from zonewatt_feeds.web import Web

LEVELS = {1: 1200, 2: 700}
LIMIT = "IMPORT_CAPACITY_LIMIT"
NOW = "0001-01-01T00:00:00Z"

only_3_1 = pytest.mark.parametrize("utility", ["3.1"], indirect=True)


def at(clock):
    return f"2026-07-08T{clock}:00Z"


def described(kind, **more):
    return [{"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": kind} | more]


def unconnected(machine, site, **secrets):
    """The feeds' process, with no broker."""
    return FeedTasks(site, Secrets(**secrets), machine, Bus(site, Broker("127.0.0.1", 1), machine, "feeds"))


def site_for(url, version, **more):
    openadr = {
        "url": url,
        "version": version,
        "client_id": "ven",
        "levels": LEVELS,
        "other_loads_w": 500,
    } | more
    return make_site(
        [1],
        timezone="UTC",
        cap_w=2000,
        horizon_steps=4,
        tariff={"currency": "USD"},
        feeds={"openadr": openadr},
    )


class Beside:
    def __init__(self, served, folder):
        self.served = served
        self._file = MemoryFile(folder / "feeds.json")
        self.commands = []
        self.now = 0
        served.step()
        self.restart()

    def restart(self, hears=True):
        self.machine = FeedsMachine(self.served.site, self._file.read(), self._file.save, float)
        if hears:
            self.settle()

    def settle(self):
        hub = self.served.hub
        for _ in range(3):
            self.now += 1
            for message in (hub.allocator.heard.tick, hub.summary, hub.editor.settings):
                self.machine.handle(message, self.now)
            out = self.machine.expire(self.now)
            self.commands += [each for each in out if isinstance(each, CapCommand)]
            self.served.deliver(*out)

    def step(self, count):
        meters = []
        for _ in range(count):
            meters.append(self.served.step())
            self.settle()
        return meters

    async def poll(self, ven):
        self.machine.take_events(await ven.poll(self.machine.events, self.machine.now_s))
        self.settle()

    @property
    def caps(self):
        events = sorted(self.served.hub.editor.settings.cap_events, key=lambda each: each.start)
        return [(f"{each.start:%H:%M}-{each.end:%H:%M}", each.cap_w) for each in events]

    @property
    def notices(self):
        return " ".join(each["text"] for each in self.served.get("/notices"))


class Utility(Beside):
    def __init__(self, vtn, served, folder, runner):
        super().__init__(served, folder)
        self.vtn = vtn
        self.run = runner.run
        self.web = Web()
        self.ven = Ven3(served.site, self.web, SECRET)

    def polled(self):
        self.run(self.poll(self.ven))
        return self.caps
