"""One seeded trial of the gateway and its demand limiter, on devices that lie, lose writes and are overruled.

The promises are checked on what the devices and the rooms really do, never on the gateway's own records.
"""

from functools import cache
from random import Random

import numpy as np

from tests.chaos.promises import Violation
from tests.gateway.house import (
    ALWAYS,
    HIGH_C,
    INTERVAL_S,
    LOW_C,
    OFFICE,
    RATED_W,
    SETPOINT,
    House,
    house_site,
)
from zonewatt.physics.network import Network
from zonewatt.site.schema import OnOff
from zonewatt_plant.buildings.rc import RcBuilding
from zonewatt_plant.noise import Noise
from zonewatt_plant.weather.series import Weather

PAST_K = 4.0
LIMIT_W, SAFE_W, AMPLE_W = 12_000.0, 1300.0, 9500.0
SWITCH, UNIT_W, REST_S = {"kind": "switch"}, 1300.0, 600
#: A thermostat like the others, but its unit runs at its rating or not at all.
CYCLING = dict(SETPOINT)
DEAD_BAND_K = 0.4
LIMITS = {"low_c": 16, "high_c": 28}
OUTPUTS = {
    "powers": [{}, {}, {}],
    "thermostats": [SETPOINT, SETPOINT],
    "mixed": [{}, SETPOINT],
    "switches": [SWITCH, {}, SWITCH],
    "cycling": [CYCLING, SWITCH, CYCLING],
}
#: The second and third rooms are on the outer one, and the second on the inner.
CIRCUITS = {"outer": {"cap_w": 2000}, "inner": {"cap_w": 1400, "within": "outer"}}


@cache
def house_of(kind, metered, mode, office, strategy, guard, limits, circuits):
    gateway = {"cap": {"topic": "others", "site_limit_w": LIMIT_W, "safe_w": 0}}
    gateway |= {"meter": {"topic": "meter"}} if metered else {}
    changes = {"mode": mode, "strategy": strategy, "guard": guard, "horizon_steps": 8, "gateway": gateway}
    changes |= {"limits": LIMITS} if limits else {}
    changes |= {"circuits": CIRCUITS} if circuits else {}
    site = house_site(
        OUTPUTS[kind], zone={"safe_power_w": SAFE_W}, hours=OFFICE if office else ALWAYS, **changes
    )
    unit = {"max_power_w": UNIT_W, "on_off": OnOff(min_on_s=REST_S, min_off_s=REST_S)}
    zones = [
        zone.model_copy(
            update={"circuit": circuit if circuits else None}
            | (unit if output is SWITCH or output is CYCLING else {})
        )
        for zone, output, circuit in zip(site.zones, OUTPUTS[kind], (None, "inner", "outer"), strict=False)
    ]
    site = site.model_copy(update={"zones": zones})
    fine = site.model_copy(update={"step_s": INTERVAL_S})
    return site, fine, Weather(fine)


@cache
def lived_in(variant, hour):
    """The building's state after its rooms have run by themselves since the day before."""
    site, _, weather = house_of(*variant)
    house = House(site, season=weather)
    while house.interval < 12 * hour:
        house.live()
    return house.building.snapshot()


class FieldTrial(House):
    """Even seeds have a cap that binds, and faults of every kind. Odd ones have an ample cap and sound outputs,
    so that only the sensors can take a room from its band."""

    def __init__(self, seed, guard=True):
        self.random = random = Random(seed)
        self.tight = seed % 2 == 0
        kind = random.choice(
            ["powers", "powers", "thermostats", "mixed", *["switches", "cycling"] * self.tight]
        )
        mode, strategy = map(random.choice, (["heating", "cooling", "both"], ["negotiated", "multi-to-one"]))
        metered, office, circuits = (random.random() < 0.5 for _ in range(3))
        limits = self.tight and (circuits or seed % 4 == 0)
        self.variant = variant = kind, metered, mode, office, strategy, guard, limits, circuits and self.tight
        site, fine, weather = house_of(*variant)
        hour = random.choice([26, 29, 33, 39])
        network = Noise(model=0.15, seed=seed).network() if seed % 4 < 2 else Network()
        building = RcBuilding(fine, weather, network)
        building.restore(lived_in(variant, hour))
        self.cap_w, self.before_release_w, self.controlled_intervals = (
            AMPLE_W,
            np.inf,
            dict.fromkeys(site.index, 0),
        )
        super().__init__(site, hour=hour, season=weather, building=building)
        for device in self.devices.values():
            step_k, noise_k = random.choice([(0.01, 0.03), (0.1, 0.0), (0.5, 0.0)])
            device.reads = lambda temp_c, k=step_k, n=noise_k: k * round((temp_c + random.gauss(0, n)) / k)
        for _, device in self.by_output.values():
            device.reads_back = True
        self.agenda, self.stopped_at = {}, {}
        faults = [self.lie, self.lie, self.restart] + [
            self.spoil_writes,
            self.overrule,
            self.cut,
            self.cut,
        ] * self.tight
        self.liars, self.hours = set(), 4 if self.tight else random.choice([5, 5, 5, 5, 14])
        for fault in [self.cut] * self.tight + random.choices(faults, k=6 if self.tight else 4):
            self.later(random.randrange(3, 30) if self.agenda or not self.tight else 0, fault)

    def later(self, intervals, action, *arguments):
        self.agenda.setdefault(self.interval + intervals, []).append((action, arguments))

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
        _, device = self.random.choice(list(self.by_output.values()))
        if device.writes == "done":
            self.spoil(device, "writes", self.random.choice(["denied", "lost", "unanswered"]))

    def overrule(self):
        output, (_, device) = self.random.choice(list(self.by_output.items()))
        value = self.random.uniform(*(16, 26) if output.kind == "setpoint" else (0, RATED_W))
        if device.operators is None and device.writes == "done":
            self.spoil(device, "operators", value % 2 // 1 if output.kind == "switch" else value)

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
            while due := self.agenda.pop(self.interval, None):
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

    def _asked_w(self, zone, output, device, sign, temp_c, own_c):
        if not self.site.cycles(zone):
            return super()._asked_w(zone, output, device, sign, temp_c, own_c)
        short_k = sign * ((own_c if device.value is None else device.value) - temp_c)
        return UNIT_W * (short_k > (-DEAD_BAND_K if device.asked_w else DEAD_BAND_K))

    def expect(self, holds, failure):
        if not holds:
            raise Violation(f"{failure}, at {self.time:%H:%M}")

    def drawn_w(self):
        """Of the power outputs under each cap: what stands in them, and what of that the gateway cannot change."""
        drawn_w, beyond_w = np.zeros((2, 1 + len(self.site.circuits)))
        for output, (zone, device) in self.by_output.items():
            if output.kind == "setpoint":
                continue
            own = self.site.circuits_of(self.site.zone(zone).circuit)
            watts = SAFE_W if device.value is None else device.value * (UNIT_W if output.is_switch else 1)
            if (
                zone in self.heaters and device.value is None
            ):  # left to itself, a room runs only one of its two
                other = self.devices[zone] if device is self.heaters[zone] else self.heaters[zone]
                watts *= other.ours is not None or (other.value is None and device is self.devices[zone])
            inside = np.array([True, *(name in own for name in self.site.circuits)])
            drawn_w += watts * inside
            beyond_w += watts * inside * self.is_beyond(device)
        return drawn_w, beyond_w

    def is_beyond(self, device):
        return (
            device.ours is None
            or device.operators is not None
            or device.writes != "done"
            or not device.answered
        )

    def write(self, output, value):
        """No single write may take the outputs in effect over a cap, or further over it. Releases that are
        sent together are judged together."""
        (zone, device), before_w = self.by_output[output], self.drawn_w()[0]
        before = device.ours
        super().write(output, value)
        if output.kind == "setpoint" and value is not None:
            low_c, high_c = self.site.limits_of(self.site.zone(zone))
            self.expect(low_c <= value <= high_c, f"{zone} is set to {value} °C, beyond its limits")
        if value is None:
            self.before_release_w = np.minimum(self.before_release_w, before_w)
            return
        self.check_cap(before_w)
        if output.kind != "setpoint" and device.ours and not before and before is not None:
            pair = (self.devices[zone], self.heaters.get(zone, device))
            other = pair[device is pair[0]]
            self.expect(other is device or not other.ours, f"{zone} both heats and cools")
            rested_s = (self.time - self.stopped_at.get(output, self.start)).total_seconds()
            starts = output.is_switch and device.operators is None
            self.expect(not starts or rested_s >= REST_S, f"{zone} has rested for only {rested_s} s")
        elif before and device.ours == 0 and device.answered and device.operators is None:
            self.stopped_at[output] = self.time

    def deliver(self, messages):
        if np.isfinite(self.before_release_w).all():
            self.check_cap(self.before_release_w)
        self.before_release_w = np.inf
        super().deliver(messages)

    def is_hidden(self, device):
        """An operator's hand cannot be seen on a device that does not answer."""
        return device.writes in ("lost", "unanswered") and device.operators is not None

    def caps_w(self):
        return [self.cap_w, *(each.cap_w for each in self.site.circuits.values())]

    def check_cap(self, before_w=0.0):
        drawn_w, beyond_w = self.drawn_w()
        caps_w = self.caps_w()
        if not any(self.is_hidden(device) for _, device in self.by_output.values()):
            fits = drawn_w <= np.maximum(np.maximum(caps_w, beyond_w), before_w) + 0.01
            self.expect(fits.all(), f"{list(map(round, drawn_w))} W is over the cap of {caps_w} W")

    def check_rooms(self):
        """A room is judged while it is occupied and its output has been zonewatt's for half an hour."""
        occupied = self.timetable.zone_bands(self.time).occupied
        for (zone, device), temp_c, is_in in zip(
            self.devices.items(), self.building.temp_c, occupied, strict=True
        ):
            self.controlled_intervals[zone] = (
                self.controlled_intervals[zone] + 1 if device.ours is not None else 0
            )
            past_k = max(temp_c - HIGH_C, LOW_C - temp_c)
            pushing = self.heaters.get(zone, device) if temp_c > LOW_C else device
            is_on_driven_side = zone in self.heaters or self.site.sign * (temp_c - LOW_C) > 0
            is_overdriven = is_on_driven_side and pushing.power_w > 0 and self.controlled_intervals[zone] > 0
            if zone in self.liars and (is_overdriven or (is_in and self.controlled_intervals[zone] > 6)):
                self.expect(
                    past_k <= PAST_K, f"{zone} is at {temp_c:.1f} °C, with a sensor that {device.lie[0]}"
                )
