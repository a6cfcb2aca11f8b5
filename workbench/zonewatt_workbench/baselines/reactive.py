"""`reactive`: what well-run buildings do today. Thermostats with optimum start, shed by priority.

Each zone starts early in proportion to its distance from the coming band, and learns from each
morning how many hours a kelvin takes. It sees no weather, price or cap ahead.
"""

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import State, Tick
from zonewatt.site import Site
from zonewatt.step.modes import Modes
from zonewatt.step.settings import Circuits
from zonewatt.step.thermostat import thermostat_w
from zonewatt.step.timetable import Bands, Timetable
from zonewatt_workbench.baselines.machine import Baseline

FIRST_H_PER_K = 0.5
H_PER_K_RANGE = (0.2, 2.0)
#: A room that is further than this from its band when people come was late.
LATE_K = 0.2
#: Its hours for each kelvin grow by the first factor if it was, and shrink by the second if it was not.
SOONER = 1.4
LATER = 0.9


class Reactive(Baseline):
    def __init__(self, site: Site) -> None:
        self._site = site
        self._timetable = Timetable(site)
        self._modes = Modes.of(site)
        self._circuits = Circuits(site)
        self._h_per_k = np.full(len(site.zones), FIRST_H_PER_K)
        self._starting = np.zeros(len(site.zones), dtype=bool)

    def decide(self, tick: Tick, states: list[State]) -> Floats:
        before = self._modes
        modes = self._modes.named(self._site, tick.heating)
        self._modes = modes
        limits = self._timetable.limits
        temp_c = np.array([state.temp_c for state in states], dtype=float)
        occupied = np.array([state.occupied for state in states])
        in_h, coming = self._coming_bands(tick)
        short_k = -modes.sign * coming.outside_k(temp_c)

        arrived = self._starting & occupied
        learned = self._h_per_k * np.where(short_k > LATE_K, SOONER, LATER)
        self._h_per_k = np.where(arrived, np.clip(learned, *H_PER_K_RANGE), self._h_per_k)
        self._starting = ~occupied & coming.occupied & (self._starting | (in_h <= self._h_per_k * short_k))

        running = self._starting | (coming.occupied & (in_h == 0))
        drawn_w = np.array([state.power_w + state.uncapped_w for state in states])
        last_w = np.where(modes.sign == before.sign, drawn_w, 0.0)
        kept = Bands(
            np.where(running, coming.low_c, -np.inf), np.where(running, coming.high_c, np.inf), running
        )
        request_w = thermostat_w(modes, temp_c, last_w, kept.within(limits))
        caps = self._circuits.caps(float(tick.cap_w[0]), tick.circuit_w, modes.counts)
        return caps.trim(request_w, [state.priority for state in states])

    def _coming_bands(self, tick: Tick) -> tuple[Floats, Bands]:
        """Each zone's next band within the horizon, and the hours from this step's end until it holds."""
        site = self._site
        bands = self._timetable.zone_bands_ahead(tick.time + site.step, site.horizon_steps, tick.bookings)
        first = bands.occupied.argmax(axis=0)
        return first * site.step_s / 3600, bands.in_rows(first)
