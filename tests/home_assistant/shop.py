"""Four cooled rooms and the building's meter. Home Assistant's thermostats switch their compressors."""

import time
from datetime import datetime

import numpy as np

from tests.home_assistant.server import ROOMS, SPEED

RATED_W, COP, OTHER_W, OUTDOOR_C = 2000.0, 3.0, 1000.0, 34.0
#: Of each room: its air's and its mass's J/K, W/K between those and to outdoors, and its gains.
AIR, MASS, TO_MASS, TO_OUTDOORS, GAINS_W = 2.4e6, 2e7, 1500.0, 150.0, 2200.0


class Shop:
    def __init__(self, home_assistant):
        self._home_assistant = home_assistant
        self.temp_c = np.array([23.8, 24.1, 23.9, 24.2])
        self._mass_c = self.temp_c.copy()
        self._running = np.zeros(len(ROOMS), dtype=bool)
        #: Each has its time on the monotonic clock, the meter from then on, and the rooms' temperatures.
        self.rows = []
        #: For each compressor: when Home Assistant says that it switched.
        self.switched_at_s = {room: [] for room in ROOMS}

    def run(self, minutes, until=lambda: False):
        """Of the building's time, which stands still between calls."""
        last_s = time.monotonic()
        end_s = last_s + 60 * minutes / SPEED
        while last_s < end_s and not until():
            self._read_relays()
            meter_w = OTHER_W + RATED_W * self._running.sum() + len(self.rows) % 2
            self.rows.append((time.monotonic(), meter_w, self.temp_c))
            self._report(meter_w)
            time.sleep(0.1)
            seconds = SPEED * (time.monotonic() - last_s)
            last_s = time.monotonic()
            to_mass_w = TO_MASS * (self.temp_c - self._mass_c)
            load_w = GAINS_W + TO_OUTDOORS * (OUTDOOR_C - self.temp_c)
            self.temp_c = self.temp_c + seconds * (load_w - COP * RATED_W * self._running - to_mass_w) / AIR
            self._mass_c = self._mass_c + seconds * to_mass_w / MASS
        return until()

    def _read_relays(self):
        states = self._home_assistant.states()
        for place, room in enumerate(ROOMS):
            relay = states[f"input_boolean.{room}"]
            if (relay["state"] == "on") != self._running[place]:
                self._running[place] ^= True
                self.switched_at_s[room].append(datetime.fromisoformat(relay["last_changed"]).timestamp())

    def _report(self, meter_w):
        home = self._home_assistant
        home.report("sensor.grid_power", meter_w / 1000, unit_of_measurement="kW", device_class="power")
        for name, temp_c in {**dict(zip(ROOMS, self.temp_c, strict=True)), "outdoor": OUTDOOR_C}.items():
            reading = round(home.shown(temp_c), 1)
            home.report(
                f"sensor.{name}", reading, unit_of_measurement=f"°{home.unit}", device_class="temperature"
            )

    def mean_w(self, from_s, to_s):
        """The meter's true mean, between two times on the monotonic clock."""
        times_s, powers_w = np.array([row[:2] for row in self.rows]).T
        return powers_w[times_s.searchsorted(np.linspace(from_s, to_s, 900)) - 1].mean()
