"""The feeds' machine and a VEN, beside a building in memory."""

from tests.support.sites import make_site
from zonewatt.messages import CapCommand
from zonewatt_feeds.machine import FeedsMachine
from zonewatt_feeds.memory import MemoryFile

LEVELS = {1: 1200, 2: 700}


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
        self.served, self._file, self.commands, self._now = served, MemoryFile(folder / "feeds.json"), [], 0
        served.step()
        self.restart()

    def restart(self):
        self.machine = FeedsMachine(self.served.site, self._file.read(), self._file.save, float)
        self.settle()

    def settle(self):
        hub = self.served.hub
        for _ in range(3):
            self._now += 1
            for message in (hub.allocator.heard.tick, hub.summary, hub.desk.settings):
                self.machine.handle(message, self._now)
            out = self.machine.expire(self._now)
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
        events = sorted(self.served.hub.desk.settings.cap_events, key=lambda each: each.start)
        return [(f"{each.start:%H:%M}-{each.end:%H:%M}", each.cap_w) for each in events]

    @property
    def notices(self):
        return " ".join(each["text"] for each in self.served.get("/notices"))
