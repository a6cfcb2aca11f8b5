"""One seeded trial: the real machines under random faults, with the promise checked at every step."""

from contextlib import closing, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from random import Random
from typing import get_args

import numpy as np

from tests.chaos.network import LONGEST_DELAY_S, Network, Node
from tests.support.sites import site_data
from zonewatt.messages import Settings
from zonewatt.physics.network import Network as Thermal
from zonewatt.site import Site
from zonewatt.site.fields import BusStrategy
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.conductor import Conductor
from zonewatt.step.limiter.limiter import DemandLimiter
from zonewatt.step.limiter.loop import LimiterLoop
from zonewatt_allocator.hub import Hub
from zonewatt_allocator.operator.desk import CapChange, NewBooking, PriorityChange, StrategyChange
from zonewatt_allocator.operator.refusals import NotNow
from zonewatt_allocator.operator.store import Store
from zonewatt_plant.buildings.building import building_step_s
from zonewatt_plant.buildings.rc import RcBuilding
from zonewatt_plant.drive import DirectDrive
from zonewatt_plant.machine import Pacing, PlantMachine
from zonewatt_plant.noise import Noise
from zonewatt_plant.weather.series import Weather
from zonewatt_zone.machine import ZoneMachine

STRATEGIES = get_args(BusStrategy)
SITE_CAP_W = 2500
CIRCUIT_W = {"outer": 1800, "inner": 1200}
INSIDE = np.array([[1, 1, 0, 1], [1, 0, 0, 1]])
FAULTS_END_S = 12.0
RECOVERY_STEPS = 3


class Violation(AssertionError):
    pass


def plant_of(site, weather, finer, pacing, resume, on_step, save):
    conductor = Conductor(site, resume)
    loop = LimiterLoop(conductor, DemandLimiter(site, resume))
    drive = DirectDrive(loop, RcBuilding(*finer, Thermal()), Noise(), resume)
    return PlantMachine(conductor, drive, weather, pacing, resume.step, on_step, save)


@cache
def hot_morning(strategy, guard, wired, switched):
    """One that is `wired` does both, within limits, and has circuits."""
    data = site_data(
        [1, 2, 2, 3], strategy=strategy, guard=guard, cap_w=SITE_CAP_W, horizon_steps=6, deadline_s=2
    )
    if wired:
        circuits = {name: {"cap_w": cap_w} for name, cap_w in CIRCUIT_W.items()}
        circuits["inner"]["within"] = "outer"
        data |= {"mode": "both", "limits": {"low_c": 15, "high_c": 31}, "circuits": circuits}
        for zone, circuit in zip(data["zones"], ("inner", "outer", None, "inner"), strict=True):
            zone["circuit"] = circuit
    if switched:
        data["zones"][2] |= {"on_off": {}, "max_power_w": 900}
    site = Site.model_validate(data)
    weather, saved = Weather(site), []
    fine = site.model_copy(update={"step_s": building_step_s(site)})
    parts = site, weather, (fine, weather.for_steps_of(fine))
    plant_of(*parts, Pacing(), Checkpoint(step=230), None, saved.append).expire(0)
    return parts, saved[0]


class Trial:
    def __init__(self, seed, guard=True):
        self.random = Random(seed)
        self.wired, self.switched = seed % 5 >= 3, seed % 5 == 4
        self.parts, self.disk = hot_morning(
            STRATEGIES[seed % len(STRATEGIES)], guard, self.wired, self.switched
        )
        self.site = self.parts[0]
        self.pacing = Pacing(pace_s=self.random.choice([0.3, 1, 3]), start_timeout_s=3)
        self.store = Store(Path(":memory:"), self.site.name, list(self.site.index))
        self.plant = Node("plant", self.make_plant)
        self.allocator = Node("allocator", lambda: Hub(self.site, self.store))
        zones = [
            Node(f"zone-{zone}", partial(ZoneMachine, self.site, [zone], "daqp", float), [zone])
            for zone in self.site.index
        ]
        self.network = Network(self.site, [self.plant, self.allocator, *zones], self.random)
        self.plant.on_message = self.note_settings
        #: Kept apart from the product's own records: what the plant was sent, and what was acknowledged.
        self.received = self.in_force = Settings()
        self.promised_cap_w, self.promised = SITE_CAP_W, {zone.id: zone.priority for zone in self.site.zones}
        self.promised_circuit_w, self.promised_bookings = {}, []
        self.meters, self.opened_s, self.ticks = [], 0.0, None

    def make_plant(self):
        self.disk = replace(self.disk, run=self.disk.run + 1)
        return plant_of(*self.parts, self.pacing, self.disk, self.check, partial(setattr, self, "disk"))

    def note_settings(self, message):
        if isinstance(message, Settings) and message.revision >= self.received.revision:
            self.received = message

    def run(self):
        network, random = self.network, self.random
        network.fault_rate = random.choice([0, 0.03, 0.15, 0.5])
        for node in network.nodes:
            network.after(random.random(), network.start, node)
        for action in random.choices([self.restart, self.operate, network.restart_broker], [4, 5, 1], k=8):
            network.after(random.uniform(1, FAULTS_END_S), action)
        network.after(FAULTS_END_S, setattr, network, "fault_rate", 0)
        with closing(self.store):
            self.advance(lambda: network.now > FAULTS_END_S + LONGEST_DELAY_S)
            chain = len(self.site.zones) * (
                (self.store.settings.strategy or self.site.strategy) == "one-to-one"
            )
            recovered = len(self.meters) + RECOVERY_STEPS + chain
            self.advance(lambda: len(self.meters) >= recovered)
            for steps in (1, 2):
                self.advance(lambda steps=steps: len(self.meters) >= recovered + steps)
                self.check_recovered(self.meters[-1])

    def advance(self, done):
        while not done():
            self.network.advance()
            self.expect(self.network.now < 100, "the building has stalled")
            tick = self.plant.machine and self.plant.machine.conductor.tick
            if tick and tick is not self.ticks:
                self.ticks, self.opened_s, self.in_force = tick, self.network.now, self.received

    def restart(self):
        node = self.random.choice(self.network.nodes)
        self.network.kill(node)
        self.network.after(self.random.uniform(0, LONGEST_DELAY_S), self.network.start, node)

    def operate(self):
        hub, random = self.allocator.machine, self.random
        if hub is None:
            return
        with suppress(NotNow):
            match random.randrange(8 if self.wired else 5):
                case 0 | 1:
                    hub.desk.set_cap(CapChange(cap_w=(cap_w := random.choice([0, 600, 1500, 4000]))), "test")
                    self.promised_cap_w = cap_w
                case 2 | 3:
                    zone, priority = random.choice(list(self.site.index)), random.randint(1, 4)
                    hub.desk.override(zone, PriorityChange(priority=priority), "test")
                    self.promised[zone] = priority
                case 5 | 6:
                    name, cap_w = random.choice(list(CIRCUIT_W)), random.choice([0, 500, 3000])
                    hub.desk.set_circuit(name, CapChange(cap_w=cap_w), "test")
                    self.promised_circuit_w[name] = cap_w
                case 7:  # so warm that the room must turn to heating
                    new = NewBooking(duration_s=1e6, low_c=29, high_c=30)
                    self.promised_bookings.append(
                        hub.desk.book(random.choice(list(self.site.index)), new, "test")
                    )
                case _:
                    hub.desk.set_strategy(StrategyChange(strategy=random.choice(STRATEGIES)), "test")
        self.network.send(self.allocator, hub.take_outbox())

    def expect(self, holds, failure):
        if not holds:
            raise Violation(f"{failure}, at {self.network.now:.2f} s")

    def check(self, meter):
        settings = self.in_force
        cap_w = SITE_CAP_W if settings.cap_w is None else settings.cap_w
        self.expect(meter.power_w.sum() <= cap_w, f"{meter.power_w.sum():.0f} W is over the cap of {cap_w} W")
        priorities = np.array([settings.overrides.get(zone.id, zone).priority for zone in self.site.zones])
        if self.wired:
            circuits_w, drawn_w = list((CIRCUIT_W | settings.circuit_w).values()), INSIDE @ meter.power_w
            self.expect(
                (drawn_w <= circuits_w).all(), f"{drawn_w} W is over the cap of a circuit, {circuits_w}"
            )
        # Among circuits and limits the order is another, which the guard's own properties check.
        for level in priorities[(meter.power_w < meter.request_w) & (not self.wired)]:
            self.expect(
                not meter.power_w[priorities > level].any(), f"priority {level} was cut before a lower one"
            )
        self.expect(not self.meters or meter.time > self.meters[-1].time, "the building's time ran back")
        self.meters.append(meter)

    def check_recovered(self, meter):
        conductor = self.plant.machine.conductor
        self.expect(not meter.fallbacks, f"still on fallback: {meter.fallbacks}")
        self.expect(not conductor.tick.offline, f"still offline: {conductor.tick.offline}")
        self.expect(self.network.now - self.opened_s < 0.5, "a step still waits for a deadline")
        changes = meter.cap_w, meter.priority, meter.circuit_w, meter.bookings
        promised = (
            self.promised_cap_w,
            list(self.promised.values()),
            self.promised_circuit_w,
            self.promised_bookings,
        )
        self.expect(changes == promised, "an acknowledged change is lost")
        # Others make room while a switched unit runs, whatever was planned.
        if conductor.tick.strategy == "negotiated" and not self.switched:
            self.expect((meter.power_w == meter.request_w).all(), "the guard still has to trim")


def violation_in(seed, guard=True):
    try:
        Trial(seed, guard).run()
    except Violation as violation:
        return f"seed {seed}: {violation}"
    return None
