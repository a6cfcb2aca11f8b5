"""A gateway with real zone controllers in memory, and the points' payloads as they arrive."""

from datetime import timedelta

from zonewatt.messages import ForecastFeed, ForecastPoint, Meter, Status, Summary
from zonewatt.step.checkpoint import Checkpoint
from zonewatt_gateway.field.driver import EventQueue, Reading, WriteResult
from zonewatt_gateway.field.payloads import value_in
from zonewatt_gateway.field.wiring import Wiring
from zonewatt_gateway.machine import GatewayMachine
from zonewatt_zone.machine import ZoneMachine


class Bench:
    #: How often the gateway works in each `settle`.
    rounds = 4

    def __init__(self, site, resume=None, live=True, time=None):
        self.site = site
        self.wiring = Wiring.of(site)
        self.events = EventQueue()
        self.saved = [resume or Checkpoint()]
        self.failing = {}
        self.written = {}
        self.time = time or site.time_of(0) - site.step
        self.now = 0.0
        self.meter = None
        self.allocator = None
        self.zones = ZoneMachine(site, site.index, "daqp", float)
        write = self.write if live else None
        self.gateway = GatewayMachine(
            site, self.wiring, self.events, write, lambda: self.time, self.saved[0], self.saved.append, 0
        )
        self.gateway.handle(Status(service="zones", online=True, zones=list(site.index)), 0)

    def write(self, output, value):
        zone = output.topic[0]
        if zone not in self.failing:
            self.written[zone] = value
        self.events.append(WriteResult(output, value, *self.failing.get(zone, ())))

    def say(self, **payloads):
        for sensor in self.wiring.sensors.values():
            if sensor.topic in payloads:
                self.events.append(
                    Reading(sensor, value_in(str(payloads[sensor.topic]).encode(), sensor.field))
                )

    def settle(self):
        """Let the gateway work, and pass every message round, a second apart."""
        for _ in range(self.rounds):
            self.now += 1
            queue = list(self.gateway.expire(self.now))
            for message in queue:
                for machine in filter(None, (self.allocator, self.zones, self.gateway)):
                    queue += machine.handle(message, self.now)
                self.record(message)

    def record(self, message):
        if isinstance(message, Meter):
            self.meter = message
        if isinstance(message, Summary):
            self.notices = " ".join(message.notices)

    def step(self, **payloads):
        self.time += self.site.step
        self.say(**payloads)
        self.settle()
        return self.meter and self.meter.fallbacks.get("a")

    def feed(self, series, values, from_h=0, every_h=1):
        times = (
            self.site.time_of(0) + timedelta(hours=from_h + every_h * hour) for hour in range(len(values))
        )
        points = [ForecastPoint(time=time, value=value) for time, value in zip(times, values, strict=True)]
        self.gateway.handle(ForecastFeed(series=series, points=points), self.now)

    @property
    def forecast(self):
        return self.gateway.conductor.tick.forecast
