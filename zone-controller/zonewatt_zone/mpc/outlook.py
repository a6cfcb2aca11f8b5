"""What a tick means for every zone, worked out once for all the zones of a process."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Tick
from zonewatt.site import Site, Zone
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
        #: For heat that does not count against the cap, and so is not bought at the tariff.
        self.flat = np.full(self._steps, PAPER_PRICE_LEVEL), np.zeros(self._steps)
        self.heating, self._bookings = set(tick.heating), defaultdict(list)
        for booking in tick.bookings:
            self._bookings[booking.zone].append(booking)
        self._schedules: dict[Hashable, tuple[Floats, Bands]] = {}

    def schedule(self, zone: Zone, *, to_the_end: bool = False) -> tuple[Floats, Bands]:
        """Occupancy during each step, and the band at each step's end. The paper lets a room go in the last
        step of a day, whose end is empty; `to_the_end` keeps the band through it."""
        bookings = self._bookings.get(zone.id, ())
        if (key := (zone.schedule, to_the_end, zone.id if bookings else None)) not in self._schedules:
            bands = self._timetable.bands(zone.schedule, self.tick.time, self._steps + 1, bookings)
            ends = np.arange(1, self._steps + 1) - (to_the_end & ~bands.occupied[1:])
            self._schedules[key] = bands.occupied[:-1].astype(float), bands[ends]
        return self._schedules[key]
