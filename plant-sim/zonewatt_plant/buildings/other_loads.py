"""A drawn building's other loads and solar panels: all on its meter that zonewatt does not control.

Each day's are drawn from the seed and the day alone. The figures are an engineer's choice for a small shop or office.
A site that names a meter's export has its loads from that instead.
"""

from functools import lru_cache

import numpy as np
from scipy.signal import lfilter

from zonewatt.horizon import Flags, Floats
from zonewatt.physics.rooms import WEATHER
from zonewatt.site import Site
from zonewatt.step.timetable import DAY_S
from zonewatt_plant.buildings.recorded_loads import RecordedLoads
from zonewatt_plant.weather.series import Weather

#: Lights and sockets: the part that stays on in an empty room, and how far and how slowly they wander.
EMPTY_SHARE = 0.25
WANDER = 0.06
WANDER_S = 900.0
#: While anyone is in. Each has its power, its length of run, and its mean time between starts.
APPLIANCES = {"water heater": (4500.0, 600.0, 7200.0), "kettles": (1500.0, 180.0, 2400.0)}
#: A passing cloud leaves this much of the panels' power, lasts about this long, and is there this share of the time.
CLOUD_LEAVES = 0.35
CLOUD_S = 300.0
CLOUDY_SHARE = 0.2
_SUN = WEATHER.index("up")


class SimulatedOtherLoads:
    def __init__(self, site: Site, weather: Weather, seed: int) -> None:
        """`weather` is for steps of the control interval."""
        self._interval_s = site.control_interval_s
        self._weather = weather
        self._seed = seed
        self._solar_w = site.simulation.solar_w
        self._occupied_w = site.simulation.other_loads_w_per_m2 * np.array(
            [zone.area_m2 for zone in site.zones]
        )
        self._recorded = RecordedLoads(site) if site.simulation.other_loads else None
        self._day = lru_cache(maxsize=1)(self._draw_day)

    def power_w(self, interval: int, occupied: Flags) -> float:
        """Negative while the panels give more than the loads take."""
        day, place = divmod(interval, DAY_S // self._interval_s)
        wander, appliances_w, sunlit = (each[place] for each in self._day(day))
        solar_w = self._solar_w * sunlit * self._weather.over(interval, 1)[0, _SUN] / 1000
        if self._recorded:
            return float(self._recorded.power_w(interval) - solar_w)
        sockets_w = self._occupied_w @ np.where(occupied, 1.0, EMPTY_SHARE)
        if not (occupied.any() and sockets_w > 0):
            appliances_w = 0.0
        return float(sockets_w * wander + appliances_w - solar_w)

    def _draw_day(self, day: int) -> tuple[Floats, Floats, Floats]:
        random = np.random.default_rng([self._seed, 4, day % 2**32])
        count = DAY_S // self._interval_s

        def wandering(time_constant_s: float) -> Floats:
            """With a standard deviation of 1."""
            keeps = np.exp(-self._interval_s / time_constant_s)
            series: Floats = lfilter([(1 - keeps**2) ** 0.5], [1, -keeps], random.normal(size=count))
            return series

        appliances_w = np.zeros(count)
        for power_w, run_s, between_s in APPLIANCES.values():
            starts = random.random(count) < self._interval_s / between_s
            run = np.ones(max(round(run_s / self._interval_s), 1))
            is_running = np.convolve(starts, run)[:count] > 0
            appliances_w += np.where(is_running, power_w, 0.0)
        sky = wandering(CLOUD_S)
        sunlit = np.where(sky < np.quantile(sky, CLOUDY_SHARE), CLOUD_LEAVES, 1.0)
        return 1 + WANDER * wandering(WANDER_S), appliances_w, sunlit
