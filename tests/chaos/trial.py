"""One seeded trial: the real machines under random faults, with the promise checked at every step."""

from contextlib import closing
from functools import cache, partial
from random import Random
from typing import get_args

import numpy as np

from tests.chaos.faults import Disk, Thrower
from tests.chaos.hostile import Hostile, topics_by_account
from tests.chaos.network import LONGEST_DELAY_S, Network, Node
from tests.chaos.promises import Operator, Promise, Violation
from tests.support.sites import site_data
from zonewatt.messages import AnyCommand, Settings
from zonewatt.physics.network import Network as Thermal
from zonewatt.site import Site
from zonewatt.site.fields import BusStrategy
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.conductor import Conductor
from zonewatt.step.limiter.limiter import DemandLimiter
from zonewatt.step.limiter.loop import LimiterLoop
from zonewatt_allocator.hub import Hub
from zonewatt_allocator.operator.changes import StrategyChange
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
FAULTS_END_S = 8.0
RECOVERY_STEPS = 3
LIMITS = {"low_c": 15, "high_c": 31}
D_HIGH_C = 24.5
#: Far less than it takes to cool a room by a kelvin.
LEAST_FOR_A_LIMIT_W = 50
WALL_S = 1.8e9
YEAR_S = 365 * 86_400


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
        data |= {"mode": "both", "limits": LIMITS, "circuits": circuits}
        for zone, circuit in zip(data["zones"], ("inner", "outer", None, "inner"), strict=True):
            zone["circuit"] = circuit
        data["zones"][3]["limits"] = {"high_c": D_HIGH_C}
    if switched:
        data["zones"][2] |= {"on_off": {}, "max_power_w": 900}
    site = Site.model_validate(data)
    weather, saved = Weather(site), []
    fine = site.model_copy(update={"step_s": building_step_s(site)})
    parts = site, weather, (fine, weather.for_steps_of(fine))
    plant_of(*parts, Pacing(), Checkpoint(step=230), None, saved.append).expire(0)
    return parts, saved[0], topics_by_account(site)


class Trial:
    def __init__(self, seed, guard=True):
        self.random = random = Random(seed)
        self.wired, self.switched = seed % 5 >= 3, seed % 5 == 4
        self.parts, start, topics = hot_morning(
            STRATEGIES[seed % len(STRATEGIES)], guard, self.wired, self.switched
        )
        self.site = site = self.parts[0]
        self.pacing = Pacing(pace_s=random.choice([0.5, 1, 3]), start_timeout_s=3)
        self.disk = Disk(site)
        self.disk.checkpoint_file().save(start)
        self.plant = Node("plant", self.make_plant)
        self.allocator = Node(
            "allocator", lambda: Hub(site, self.disk.open_store(damaged=random.random() < 0.3))
        )
        zones = [
            Node(f"zone-{zone}", partial(ZoneMachine, site, [zone], "daqp", float), [zone])
            for zone in site.index
        ]
        self.thrower = Thrower(random)
        self.operator = Operator(site, random, Settings())
        self.hostile = Hostile(site, topics, site.time_of(start.step), random)
        self.network = Network(site, [self.plant, self.allocator, *zones], random, self.thrower)
        self.network.on_publish = self.hostile.note
        self.plant.on_message = self.note_settings
        #: Kept apart from the product's own records: what the plant was sent, and what of that its tick must carry.
        self.received = self.in_force = Settings()
        self.is_checkpoint_behind = False
        self.meters, self.opened_s, self.ticks = [], 0.0, None
        self.last_time = None

    def make_plant(self):
        """Its run comes from a host's clock that may be wrong."""
        file = self.disk.checkpoint_file()
        wall_s = WALL_S + self.network.now + self.random.choice([0, 0, 3600, -3600, YEAR_S, -YEAR_S])
        resume = file.resume(self.site, wall_s)
        if self.is_checkpoint_behind or self.thrower.thrown:
            self.received = resume.settings
            self.last_time = None
        return plant_of(*self.parts, self.pacing, resume, self.check, file.save)

    def note_settings(self, message, has_thrown):
        if not isinstance(message, Settings) or not self.received.revision <= message.revision < 2**53:
            return
        if not has_thrown or self.plant.machine.conductor.settings is message:
            self.received = message

    def run(self):
        network, random = self.network, self.random
        network.fault_rate = random.choice([0, 0.03, 0.15, 0.5])
        for node in network.nodes:
            network.after(random.random(), network.start, node)
        actions = {self.restart: 4, self.operate: 5, network.restart_broker: 1}
        actions |= {self.fill_disk: 1, self.throw: 3, self.attack: 2}
        for action in random.choices(list(actions), actions.values(), k=12):
            network.after(random.uniform(1, FAULTS_END_S), action)
        network.after(FAULTS_END_S, self.end_faults)
        with closing(self.disk):
            self.advance(lambda: network.now > FAULTS_END_S + LONGEST_DELAY_S)
            strategy = self.allocator.machine.in_force.settings.strategy or self.site.strategy
            recovered = len(self.meters) + RECOVERY_STEPS + len(self.site.zones) * (strategy == "one-to-one")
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
        if node is self.allocator and node.machine:
            self.operator.note_kill(node.machine)
        self.network.kill(node)
        self.network.after(self.random.uniform(0, LONGEST_DELAY_S), self.network.start, node)

    def operate(self):
        hub = self.allocator.machine
        if hub and self.random.random() < 0.8:
            self.command(self.operator.command([0, 600, 1500, 4000]))
        elif hub and not self.disk.is_full:
            hub.editor.set_strategy(StrategyChange(strategy=self.random.choice(STRATEGIES)), "test")
            self.network.send(self.allocator, hub.take_outbox())

    def command(self, command):
        self.network.send(
            self.allocator, self.operator.send(self.allocator.machine, command, self.network.now)
        )

    def fill_disk(self):
        self.disk.fill(True)
        self.is_checkpoint_behind = True
        self.network.after(self.random.uniform(0, FAULTS_END_S), self.disk.fill, False)

    def throw(self):
        self.thrower.arm(self.random.choice([self.plant, self.allocator, *self.network.nodes[:4]]).service)

    def attack(self):
        account = self.hostile.account()
        for message in self.hostile.messages(account, 6):
            if account != "bms" or not isinstance(message, AnyCommand):
                self.network.publish(message)
            elif self.allocator.machine:
                self.command(message)

    def end_faults(self):
        self.network.fault_rate = 0
        self.disk.fill(False)
        self.thrower.disarm()

    def expect(self, holds, failure):
        if not holds:
            raise Violation(f"{failure}, at {self.network.now:.2f} s")

    def check(self, meter):
        in_force = Promise.of(self.in_force)
        cap_w = in_force.highest_cap_w(self.site, meter.time)
        self.expect(meter.power_w.sum() <= cap_w, f"{meter.power_w.sum():.0f} W is over the cap of {cap_w} W")
        overrides = in_force.priorities(meter.time)
        priorities = np.array([overrides.get(zone.id, zone.priority) for zone in self.site.zones])
        if self.wired:
            circuits_w = np.array([in_force.circuit_w.get(name, own_w) for name, own_w in CIRCUIT_W.items()])
            drawn_w = INSIDE @ meter.power_w
            self.expect(
                (drawn_w <= circuits_w).all(), f"{drawn_w} W is over the cap of a circuit, {circuits_w}"
            )
            self.check_limits_first(meter, circuits_w)
        # Among circuits and limits the order is another, which the guard's own properties check.
        for level in priorities[(meter.power_w < meter.request_w) & (not self.wired)]:
            self.expect(
                not meter.power_w[priorities > level].any(), f"priority {level} was cut before a lower one"
            )
        self.expect(not self.last_time or meter.time > self.last_time, "the building's time ran back")
        self.last_time = meter.time
        self.meters.append(meter)

    def check_limits_first(self, meter, circuits_w):
        """Room d has the lowest priority, and the only limit that is ever reached. A relay may finish its run."""
        is_beyond = meter.temp_c[3] > D_HIGH_C + 1 and "d" not in meter.heating
        is_clear = (meter.temp_c > LIMITS["low_c"] + 1) & (meter.temp_c < LIMITS["high_c"] - 1)
        is_clear &= [True, True, not self.switched, False]
        has_room = (circuits_w - INSIDE @ (meter.power_w * ~is_clear) > 1).all()
        if is_beyond and has_room and meter.power_w[3] < LEAST_FOR_A_LIMIT_W:
            self.expect(meter.power_w[is_clear].sum() < 1, "comfort was served before a limit")

    def check_recovered(self, meter):
        conductor = self.plant.machine.conductor
        self.expect(not meter.fallbacks, f"still on fallback: {meter.fallbacks}")
        self.expect(not conductor.tick.offline, f"still offline: {conductor.tick.offline}")
        self.expect(self.network.now - self.opened_s < 0.5, "a step still waits for a deadline")
        promised = self.operator.promised.at(meter.time)
        self.expect(Promise.of(self.in_force).at(meter.time) == promised, "an acknowledged change is lost")
        # Others make room while a switched unit runs, or a room is brought within its limits, whatever was planned.
        if conductor.tick.strategy == "negotiated" and not (self.switched or conductor.essential_w.any()):
            self.expect((meter.power_w == meter.request_w).all(), "the guard still has to trim")


def violation_in(seed, guard=True):
    try:
        Trial(seed, guard).run()
    except Violation as violation:
        return f"seed {seed}: {violation}"
    return None
