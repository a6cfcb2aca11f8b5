"""What a tick means for every zone, worked out once for all the zones of a process."""

import numpy as np

from zonewatt.messages import Tick
from zonewatt.site import Site
from zonewatt.step.timetable import Bands, Timetable

#: The mean of the paper's tariff. Any tariff is scaled to it, so alpha means the same in any currency.
PAPER_PRICE_LEVEL = 0.66
#: Keeps the problem strictly convex at prices of zero and below, and under a linear cost.
LEAST_WEIGHT = 0.005
#: A price spike counts for no more than this, so that it cannot outweigh the band.
GREATEST_WEIGHT = 20.0


class Outlook:
    def __init__(self, site: Site, timetable: Timetable, tick: Tick) -> None:
        self.tick, self._timetable, self._steps = tick, timetable, site.horizon_steps
        self.weather = tick.forecast.weather()
        weight = tick.forecast.price * (PAPER_PRICE_LEVEL / timetable.price_level)
        weight = np.clip(weight, -GREATEST_WEIGHT, GREATEST_WEIGHT)
        if site.energy_cost == "linear":
            self.quadratic, self.linear = np.full(self._steps, LEAST_WEIGHT), weight
        else:
            self.quadratic, self.linear = np.maximum(weight, LEAST_WEIGHT), np.zeros(self._steps)
        self._schedules: dict[tuple[str, bool], tuple[np.ndarray, Bands]] = {}

    def schedule(self, name: str, *, to_the_end: bool = False) -> tuple[np.ndarray, Bands]:
        """Occupancy during each step, and the band at each step's end. The paper lets a room go in the last
        step of a day, whose end is empty; `to_the_end` keeps the band through it."""
        if (name, to_the_end) not in self._schedules:
            bands = self._timetable.bands(name, self.tick.time, self._steps + 1)
            ends = np.arange(1, self._steps + 1) - (to_the_end & ~bands.occupied[1:])
            self._schedules[name, to_the_end] = bands.occupied[:-1].astype(float), bands[ends]
        return self._schedules[name, to_the_end]
