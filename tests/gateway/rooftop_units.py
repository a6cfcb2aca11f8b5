"""Rooftop units behind the building's meter, second by second. They owe nothing to plant-sim's."""

from datetime import timedelta
from math import exp

import numpy as np

from tests.gateway.bench import Bench
from zonewatt.messages import DemandWindow, Meter, Settings, Status, Summary
from zonewatt_allocator.allocation.machine import AllocatorMachine

MIN_ON_S, MIN_OFF_S = 180, 300
TICK_S = 10


class RooftopUnits:
    """A thermostat keeps its minimum times against its room, but obeys a new set point at once, as some do. So
    only the writer can keep them then, and `short_cycles` counts where it did not."""

    def __init__(self, shop, hour):
        site = shop.site()
        self._rooms = shop.rooms(TICK_S)
        self._random = np.random.default_rng(shop.seed)
        self._area_m2 = np.array([zone.area_m2 for zone in site.zones])
        self._rated_w = np.array([zone.max_power_w for zone in site.zones])
        self._cop = site.cop
        self._has_other_loads = shop.building_meter
        self._dead_band_k = self._random.uniform(0.6, 1.0, shop.units)
        self._sensor_c = self.temp_c.copy()
        self._setpoint_c = np.full(shop.units, 23.5)
        self._switched_s = np.full(shop.units, -np.inf)
        self._cooling_w = np.zeros(shop.units)
        self._water_heater_until_s = 0.0
        self.time_s = hour * 3600
        self.running = np.zeros(shop.units, dtype=bool)
        self.has_failed = np.zeros(shop.units, dtype=bool)
        self.starts = np.zeros(shop.units)
        self.short_cycles = 0
        self.power_w = 0.0

    @property
    def temp_c(self):
        return self._rooms.temp_c

    @property
    def readings_c(self):
        return self._sensor_c.round(1)

    @property
    def occupied(self):
        return 8 <= self.time_s / 3600 % 24 < 18

    def tick(self, written_c):
        """None leaves a thermostat to its own schedule."""
        own_c = 23.5 if 6 <= self.time_s / 3600 % 24 < 18 else 29.0
        setpoint_c = np.array([own_c if each is None else each for each in written_c])
        is_new = (setpoint_c != self._setpoint_c) & [each is not None for each in written_c]
        self._setpoint_c = setpoint_c
        calls = self._sensor_c - setpoint_c > np.where(self.running, -0.5, 0.5) * self._dead_band_k
        is_locked = self.time_s - self._switched_s < np.where(self.running, MIN_ON_S, MIN_OFF_S)
        switches = (calls != self.running) & (is_new | ~is_locked)
        self.short_cycles += (switches & is_locked).sum()
        self._switched_s[switches] = self.time_s
        self.running = self.running ^ switches
        self.starts += switches & self.running

        compressors_w = self._rated_w * (self.running & ~self.has_failed)
        self._cooling_w += (self._cop * compressors_w - self._cooling_w) * (1 - exp(-TICK_S / 60))
        self._rooms.advance(self.time_s // TICK_S, -self._cooling_w, self._area_m2 * self.occupied)
        self._sensor_c += (self.temp_c - self._sensor_c) * (1 - exp(-TICK_S / 180))
        fans_w = 0.06 * self._rated_w @ (self.running | self.occupied)
        self.power_w = 0.95 * compressors_w.sum() + fans_w + self._other_w()
        self.time_s += TICK_S

    def _other_w(self):
        if not self._has_other_loads:
            return self._random.normal(0, 5)
        if self.occupied and self._random.random() < TICK_S / 7200:
            self._water_heater_until_s = self.time_s + 600
        sockets_w = self._area_m2.sum() * (16 if self.occupied else 4) * self._random.normal(1, 0.01)
        return sockets_w + 4500 * (self.time_s < self._water_heater_until_s)


class RooftopBench(Bench):
    """The gateway, the zones and the allocator in memory, around those units. Devices speak every 30 s."""

    rounds = 2

    def __init__(self, shop, hour, live=True, **changes):
        super().__init__(shop.site(**changes), live=live)
        self.units = RooftopUnits(shop, hour)
        self.time = self.site.time_of(0) + timedelta(hours=hour)
        self.allocator = AllocatorMachine(self.site, Settings())
        self.gateway.handle(Status(service="allocator", online=True), 0)
        self.allocator.handle(Status(service="zones", online=True, zones=list(self.site.index)), 0)
        self.writes, self.records, self.windows, self.notices = [], [], [], set()
        #: The kinds of the notices about zones, each with its zone.
        self.named = set()
        #: For each tick.
        self.powers_w, self.outside_k, self.running = [], [], []
        self.delay_s = shop.delay_s
        self.meter_speaks = True

    def write(self, output, value):
        self.writes.append((self.units.time_s, output.topic.partition("/")[0], value))
        super().write(output, value)

    def record(self, message):
        if isinstance(message, Meter):
            self.records.append(message)
        if isinstance(message, DemandWindow):
            self.windows.append(message)
        if isinstance(message, Summary):
            self.notices |= {each.kind for each in message.notice_details} - {"no_forecast"}
            self.named |= {(each.kind, each.zone) for each in message.notice_details if each.zone}

    def run(self, hours):
        """Returns the meter's true mean over each quarter of an hour."""
        ticks = round(hours * 3600 / TICK_S)
        for _ in range(ticks):
            if self.units.time_s % 30 == 0:
                self._report()
                self.settle()
            self.units.tick(self._in_effect_c())
            self.time += timedelta(seconds=TICK_S)
            self.powers_w.append(self.units.power_w)
            self.running.append(self.units.running)
            if self.units.occupied:
                self.outside_k.append(np.abs(self.units.temp_c - self.units.temp_c.clip(21, 24)))
        return np.reshape(self.powers_w[-ticks:], (-1, 900 // TICK_S)).mean(axis=1)

    def _in_effect_c(self):
        arrived = {}
        for time_s, zone, value in self.writes[-40 * len(self.site.zones) :]:
            if time_s + self.delay_s <= self.units.time_s:
                arrived[zone] = value
        return [arrived.get(zone) for zone in self.site.index]

    def _report(self):
        said = {"meter": self.units.power_w} if self.meter_speaks else {}
        for zone, temp_c, running in zip(
            self.site.index, self.units.readings_c, self.units.running, strict=True
        ):
            said |= {f"{zone}/temp": temp_c, f"{zone}/running": "cooling" if running else "idle"}
        self.say(**said)

    def comfort_k(self):
        """Ic for each priority."""
        by_zone = np.mean(self.outside_k, axis=0)
        priority = np.array([zone.priority for zone in self.site.zones])
        return [by_zone[priority == level].mean() for level in (1, 2, 3)]
