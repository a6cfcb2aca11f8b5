"""One seeded trial of the gateway and its steering, on devices that lie, lose writes and are overruled.

The promises are checked on what the devices and the rooms really do, never on the gateway's own records.
"""

from functools import cache
from random import Random

import numpy as np

from tests.chaos.trial import Violation
from tests.gateway.house import ALWAYS, BEAT_S, HIGH_C, LOW_C, OFFICE, RATED_W, SETPOINT, House, house_site
from zonewatt.physics.network import Network
from zonewatt_plant.buildings.rc import RcBuilding
from zonewatt_plant.noise import Noise
from zonewatt_plant.weather.series import Weather

PAST_K = 4.0
LIMIT_W, SAFE_W, AMPLE_W = 12_000.0, 1300.0, 9500.0
OUTPUTS = {"powers": [{}, {}, {}], "thermostats": [SETPOINT, SETPOINT], "both": [{}, SETPOINT]}


@cache
def house_of(kind, metered, mode, office, strategy, guard):
    gateway = {"cap": {"topic": "others", "site_limit_w": LIMIT_W, "safe_w": 0}}
    gateway |= {"meter": {"topic": "meter"}} if metered else {}
    changes = {"mode": mode, "strategy": strategy, "guard": guard, "horizon_steps": 8, "gateway": gateway}
    site = house_site(
        OUTPUTS[kind], zone={"safe_power_w": SAFE_W}, hours=OFFICE if office else ALWAYS, **changes
    )
    fine = site.model_copy(update={"step_s": BEAT_S})
    return site, fine, Weather(fine)


@cache
def lived_in(variant, hour):
    """The building's state after its rooms have run by themselves since the day before."""
    site, _, weather = house_of(*variant)
    house = House(site, season=weather)
    while house.beat < 12 * hour:
        house.live()
    return house.building.snapshot()


class FieldTrial(House):
    """Even seeds have a cap that binds, and faults of every kind. Odd ones have an ample cap and sound outputs,
    so that only the sensors can take a room from its band."""

    def __init__(self, seed, guard=True):
        self.random = random = Random(seed)
        self.tight, kind = seed % 2 == 0, random.choice(["powers", "powers", "thermostats", "both"])
        mode, strategy = random.choice(["heating", "cooling"]), random.choice(["negotiated", "multi-to-one"])
        variant = kind, random.random() < 0.5, mode, random.random() < 0.5, strategy, guard
        site, fine, weather = house_of(*variant)
        hour = random.choice([26, 29, 33, 39])
        network = Noise(model=0.15, seed=seed).network() if seed % 4 < 2 else Network()
        building = RcBuilding(fine, weather, network)
        building.restore(lived_in(variant, hour))
        self.cap_w, self.before_release_w, self.steered = AMPLE_W, np.inf, dict.fromkeys(site.index, 0)
        super().__init__(site, hour=hour, season=weather, building=building)
        for device in self.devices.values():
            step_k, noise_k = random.choice([(0.01, 0.03), (0.1, 0.0), (0.5, 0.0)])
            device.reads = lambda temp_c, k=step_k, n=noise_k: k * round((temp_c + random.gauss(0, n)) / k)
            device.reads_back = True
        self.agenda = {}
        faults = [self.lie, self.lie, self.restart] + [
            self.spoil_writes,
            self.overrule,
            self.cut,
            self.cut,
        ] * self.tight
        self.liars, self.hours = set(), 4 if self.tight else random.choice([5, 5, 5, 5, 14])
        for fault in [self.cut] * self.tight + random.choices(faults, k=6 if self.tight else 4):
            self.later(random.randrange(3, 30) if self.agenda or not self.tight else 0, fault)

    def later(self, beats, action, *arguments):
        self.agenda.setdefault(self.beat + beats, []).append((action, arguments))

    def spoil(self, device, name, value):
        """For a while, or to the end."""
        self.later(self.random.choice([1, 3, 9, 30, 999]), setattr, device, name, getattr(device, name))
        setattr(device, name, value)

    def lie(self):
        random = self.random
        if (zone := random.choice(list(self.devices))) in self.liars:
            return
        self.liars.add(zone)
        device = self.devices[zone]
        honest, jump_k = device.reads, random.choice([-1, 1]) * random.uniform(1, 20)
        now_c = honest(self.building.temp_c[self.site.index[zone]])
        lies = {
            "sticks": lambda _: now_c,
            "flickers": lambda _: now_c + random.choice([0, 0.01]),
            "zero": lambda _: 0.0,
            "jumps and sticks": lambda _: now_c + jump_k,
            "jumps and goes on": lambda temp_c: honest(temp_c) + jump_k,
            "silent": lambda _: None,
            "unavailable": lambda _: "unavailable",
        }
        device.lie = random.choice(list(lies)), round(jump_k, 1), self.time
        self.spoil(device, "reads", lies[device.lie[0]])

    def spoil_writes(self):
        device = self.random.choice(list(self.devices.values()))
        if device.writes == "done":
            self.spoil(device, "writes", self.random.choice(["denied", "lost", "unanswered"]))

    def overrule(self):
        zone = self.random.choice(self.site.zones)
        device, bounds = (
            self.devices[zone.id],
            (16, 26) if zone.points.output.kind == "setpoint" else (0, RATED_W),
        )
        if device.operators is None and device.writes == "done":
            self.spoil(device, "operators", self.random.uniform(*bounds))

    def cut(self):
        self.cap_w = self.random.choice([0, 800, 1500, 2500, 4000])

    def restart(self):
        if self.random.random() < 0.5:
            self.gateway = None
            self.later(self.random.choice([1, 1, 3]), self.start_gateway)
        elif self.zones:
            self.stop_zones()
            self.later(self.random.choice([1, 3, 30]), self.start_zones)

    def run(self):
        for _ in range(12 * self.hours):
            while due := self.agenda.pop(self.beat, None):
                for action, arguments in due:
                    action(*arguments)
            self.others = {self.site.gateway.cap: LIMIT_W - self.cap_w}
            self.report()
            self.settle()
            if self.gateway:
                self.check_cap()
            self.live()
            if not self.tight:
                self.check_rooms()

    def expect(self, holds, failure):
        if not holds:
            raise Violation(f"{failure}, at {self.time:%H:%M}")

    def drawn_w(self):
        """Of the power outputs: what stands in each, and what of that the gateway cannot change."""
        zones = [zone.id for zone in self.site.zones if zone.points.output.kind != "setpoint"]
        devices = [self.devices[zone] for zone in zones]
        drawn_w = np.array([SAFE_W if each.value is None else each.value for each in devices])
        beyond = [
            each.ours is None or each.operators is not None or each.writes != "done" or not each.answered
            for each in devices
        ]
        return drawn_w.sum(), drawn_w @ np.array(beyond, dtype=float)

    def write(self, output, value):
        """No single write may take the outputs in effect over the cap, or further over it. Releases that are
        sent together are judged together."""
        before_w = self.drawn_w()[0]
        super().write(output, value)
        self.before_release_w = (
            min(self.before_release_w, before_w) if value is None else self.before_release_w
        )
        if value is not None:
            self.check_cap(before_w)

    def deliver(self, messages):
        if self.before_release_w < np.inf:
            self.check_cap(self.before_release_w)
        self.before_release_w = np.inf
        super().deliver(messages)

    def is_hidden(self, device):
        """An operator's hand cannot be seen on a device that does not answer."""
        return device.writes in ("lost", "unanswered") and device.operators is not None

    def check_cap(self, before_w=0.0):
        drawn_w, beyond_w = self.drawn_w()
        if not any(map(self.is_hidden, self.devices.values())):
            self.expect(
                drawn_w <= max(self.cap_w, beyond_w, before_w) + 0.01,
                f"{drawn_w:.0f} W is over the cap of {self.cap_w} W",
            )

    def check_rooms(self):
        """A room is judged while it is occupied and its output has been zonewatt's for half an hour."""
        occupied = self.timetable.zone_bands(self.time).occupied
        for (zone, device), temp_c, is_in in zip(
            self.devices.items(), self.building.temp_c, occupied, strict=True
        ):
            self.steered[zone] = self.steered[zone] + 1 if device.ours is not None else 0
            past_k = max(temp_c - HIGH_C, LOW_C - temp_c)
            deep = self.site.sign * (temp_c - LOW_C) > 0 and device.power_w > 0 and self.steered[zone]
            if zone in self.liars and (deep or (is_in and self.steered[zone] > 6)):
                self.expect(
                    past_k <= PAST_K, f"{zone} is at {temp_c:.1f} °C, with a sensor that {device.lie[0]}"
                )


def violation_in(seed, guard=True):
    try:
        FieldTrial(seed, guard).run()
    except Violation as violation:
        return f"gateway seed {seed}: {violation}"
    return None
