"""`reactive`: what well-run buildings do today. Thermostats with optimum start, shed by priority.

Each zone starts early in proportion to its distance from the coming band, and learns from each
morning how many hours a kelvin takes. It sees no weather, price or cap ahead.
"""

import numpy as np

from zonewatt.guard import trim_to_cap
from zonewatt.horizon import Floats
from zonewatt.messages import State, Tick
from zonewatt.site import Site
from zonewatt.step.thermostat import Thermostats
from zonewatt.step.timetable import Bands, Timetable

FIRST_H_PER_K = 0.5
H_PER_K_RANGE = (0.2, 2.0)
LATE_K = 0.2
SOONER, LATER = 1.4, 0.9


class Reactive:
    def __init__(self, site: Site) -> None:
        self._site, self._timetable, self._thermostats = site, Timetable(site), Thermostats(site)
        self._h_per_k = np.full(len(site.zones), FIRST_H_PER_K)
        self._starting = np.zeros(len(site.zones), dtype=bool)

    def decide(self, tick: Tick, states: list[State]) -> Floats:
        site = self._site
        temp_c = np.array([state.temp_c for state in states], dtype=float)
        occupied = np.array([state.occupied for state in states])
        in_h, coming = self._coming_bands(tick)
        short_k = -site.sign * coming.outside_k(temp_c)

        arrived = self._starting & occupied
        learned = self._h_per_k * np.where(short_k > LATE_K, SOONER, LATER)
        self._h_per_k = np.where(arrived, np.clip(learned, *H_PER_K_RANGE), self._h_per_k)
        self._starting = ~occupied & coming.occupied & (self._starting | (in_h <= self._h_per_k * short_k))

        running = self._starting | (coming.occupied & (in_h == 0))
        last_w = np.array([state.power_w for state in states])
        request_w = self._thermostats.request_w(temp_c, last_w, coming) * running
        return trim_to_cap(request_w, [state.priority for state in states], float(tick.cap_w[0]))

    def _coming_bands(self, tick: Tick) -> tuple[Floats, Bands]:
        """Each zone's next band within the horizon, and the hours from this step's end until it holds."""
        site = self._site
        bands = self._timetable.zone_bands_ahead(tick.time + site.step, site.horizon_steps)
        first = bands.occupied.argmax(axis=0)
        return first * site.step_s / 3600, bands[first, np.arange(len(first))]
