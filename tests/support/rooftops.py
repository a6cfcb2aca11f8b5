"""Shops with a rooftop unit or a heat pump for each room, drawn from a seed.

A room is its air and one mass, and owes nothing to the controllers' models: the site file tells them only its area,
its unit's rating and its hours. The units, thermostats, other loads and solar panels are plant-sim's own.
"""

from contextlib import contextmanager
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np

from zonewatt.site import Site
from zonewatt_plant import assembly
from zonewatt_plant.buildings.building import Building
from zonewatt_plant.noise import Noise
from zonewatt_workbench.simulation import Rig, simulate

#: For each m²: the air's and the mass's J/K, and W/K from the air to the mass and to outdoors.
ROOM = (12_700, 110_000, 15.5, 1.2)
VENTILATION_W_PER_M2K = 0.6
GAINS_W_PER_M2 = 22.0
#: Sensible heat for each watt.
COP = {"cooling": 3.67 * 0.78, "heating": 2.5}
DESIGN_K = {"cooling": 37 - 24, "heating": 21 + 8}
TWO_STAGES_FROM_M2 = 180
HOURS = [{"from": "08:00", "to": "18:00", "low_c": 21, "high_c": 24}]
RECOMMENDED = {
    "horizon_steps": 96,
    "learn": True,
    "energy_cost": "linear",
    "comfort_kwh_per_m2": 2,
    "move_weight": 4,
}


@dataclass(frozen=True)
class Shop:
    units: int = 6
    seed: int = 0
    mode: str = "cooling"
    building_meter: bool = False
    solar: bool = False
    running_points: bool = True
    delay_s: int = 0
    cycling: bool = True
    staged: bool = True
    step_k: float = 0.5
    reads_back: bool = False
    local_changes_per_day: float = 0
    writes_per_day: int | None = None

    def _draw(self):
        """Each room's area, its four parts, and how far its unit is oversized."""
        random = np.random.default_rng([self.seed, self.units])
        area_m2 = random.uniform(80, 220, self.units).round()
        parts = np.array(ROOM)[:, None] * area_m2 * random.uniform(0.8, 1.2, (4, self.units))
        return area_m2, parts, random.uniform(1.15, 1.6, self.units)

    def site_data(self, **changes):
        area_m2, parts, oversize = self._draw()
        design_w = (parts[3] + VENTILATION_W_PER_M2K * area_m2) * DESIGN_K[self.mode]
        design_w += GAINS_W_PER_M2 * area_m2 * (self.mode == "cooling")
        rated_w = (design_w * oversize / COP[self.mode]).round(-1)
        zones = [
            self._zone(place, float(area_m2[place]), float(rated_w[place])) for place in range(self.units)
        ]
        data = {
            "version": 1,
            "name": "shop",
            "mode": self.mode,
            "cop": COP[self.mode],
            "cap_w": 1e6,
            "schedules": {"open": HOURS},
            "gateway": {"meter": {"topic": "meter"}},
            "zones": zones,
        }
        if self.building_meter:
            data |= {
                "cap_covers": "building",
                "simulation": {"solar_w": 12 * float(area_m2.sum()) * self.solar},
            }
        return data | RECOMMENDED | changes

    def _zone(self, place, area_m2, rated_w):
        name = f"room-{place:04}"
        bounds = {"min": 21, "max": 29} if self.mode == "cooling" else {"min": 16, "max": 24}
        output = {
            "topic": f"{name}/set",
            "kind": "setpoint",
            "step": self.step_k,
            "release": "auto",
            "delay_s": self.delay_s,
        }
        output |= {"readback": {"topic": f"{name}/is"}} if self.reads_back else {}
        zone = {
            "id": name,
            "writes_per_day": self.writes_per_day,
            "priority": 1 + 3 * place // self.units,
            "schedule": "open",
            "area_m2": area_m2,
            "max_power_w": rated_w,
            "points": {"temp": {"topic": f"{name}/temp"}, "output": output | bounds},
        }
        if self.cycling:
            zone["on_off"] = {"min_on_s": 180, "min_off_s": 300}
            zone["on_off"] |= {"aux_heat_k": 1.5} if self.mode == "heating" else {}
            zone["on_off"] |= {"stages": 2} if self.staged and area_m2 >= TWO_STAGES_FROM_M2 else {}
            zone["points"] |= {"running": {"topic": f"{name}/running"}} if self.running_points else {}
        return zone

    def site(self, **changes):
        return Site.model_validate(self.site_data(**changes))

    def rooms(self, interval_s):
        area_m2, parts, _ = self._draw()
        return Rooms(area_m2, parts, Days(self), interval_s)

    @contextmanager
    def as_the_plant(self):
        """plant-sim then runs these rooms and these days, in place of the ones that it draws from the site."""
        with (
            patch.object(assembly, "RcBuilding", lambda site, *_: self.rooms(site.step_s)),
            patch.object(assembly, "Weather", lambda site: Days(self, site.step_s)),
        ):
            yield

    def simulate(self, days, on_step=None, **changes):
        with self.as_the_plant():
            noise = Noise(seed=self.seed, local_changes_per_day=self.local_changes_per_day)
            return simulate(self.site(**changes), days, Rig(noise=noise), on_step)


class Days:
    """Clear days, with highs of 33 to 37 °C or lows of -2 to -8 °C, and 10 K between the two."""

    def __init__(self, shop, step_s=60):
        self._shop = shop
        self._step_s = step_s
        random = np.random.default_rng(shop.seed)
        self._means_c = random.uniform(28, 32, 64) if shop.mode == "cooling" else random.uniform(-3, 3, 64)

    def for_steps_of(self, site):
        return Days(self._shop, site.step_s)

    def outdoor_c(self, hours):
        mean_c = np.interp(hours / 24 % 64, np.arange(64) + 0.6, self._means_c)
        return mean_c + 5 * np.cos((hours - 15) * np.pi / 12)

    def over(self, step, steps):
        hours = (step + 0.5 + np.arange(steps)) * self._step_s / 3600
        weather = np.zeros((steps, 7))
        weather[:, 0] = self.outdoor_c(hours)
        weather[:, 5] = 950 * np.maximum(np.cos((hours - 12.5) * np.pi / 12), 0)
        return weather


class Rooms(Building):
    def __init__(self, area_m2, parts, days, interval_s):
        self._area_m2 = area_m2
        self._air_j_per_k, self._mass_j_per_k, self._to_mass_w_per_k, self._envelope_w_per_k = parts
        self._days = days
        self._interval_s = interval_s
        self._random = np.random.default_rng(len(area_m2))
        self._noise = np.zeros(len(area_m2))
        self.temp_c = np.full(len(area_m2), 23.0)
        self._mass_c = self.temp_c.copy()

    def advance(self, step, hvac_w, gains_w):
        """`gains_w` says only who is occupied. Half of the real gains go to the mass."""
        occupied = gains_w > 0
        keeps = np.exp(-self._interval_s / 1200)
        self._noise = keeps * self._noise + (1 - keeps**2) ** 0.5 * self._random.normal(0, 0.15, len(hvac_w))
        half_gains_w = GAINS_W_PER_M2 * self._area_m2 * occupied * (1 + self._noise) / 2
        outdoors_w_per_k = self._envelope_w_per_k + VENTILATION_W_PER_M2K * self._area_m2 * occupied
        outdoor_c = self._days.outdoor_c((step + 0.5) * self._interval_s / 3600)
        parts = max(round(self._interval_s / 30), 1)
        seconds = self._interval_s / parts
        for _ in range(parts):
            to_mass_w = self._to_mass_w_per_k * (self.temp_c - self._mass_c)
            to_air_w = hvac_w + half_gains_w + outdoors_w_per_k * (outdoor_c - self.temp_c) - to_mass_w
            self.temp_c = self.temp_c + to_air_w * seconds / self._air_j_per_k
            self._mass_c = self._mass_c + (to_mass_w + half_gains_w) * seconds / self._mass_j_per_k
