"""What a tick means for every zone, worked out once for all the zones of a process."""

from collections.abc import Sequence

import numpy as np

from zonewatt.horizon import Floats, moves_from
from zonewatt.messages import Tick
from zonewatt.site import Site, Zone
from zonewatt.site.schema import PAPER_AREA_M2, PAPER_PRICE_LEVEL
from zonewatt.step.modes import Modes
from zonewatt.step.timetable import Bands, Timetable

#: Keeps the problem strictly convex at prices of zero and below, and under a linear cost.
LEAST_WEIGHT = 0.005
#: A price spike counts for no more than this, so that it cannot outweigh the band.
GREATEST_WEIGHT = 20.0


class Outlook:
    def __init__(self, site: Site, timetable: Timetable, tick: Tick) -> None:
        self.tick, self._site, self._timetable = tick, site, timetable
        self.weather, self.heating = tick.forecast.weather(), set(tick.heating)
        self.moves = moves = moves_from(tick.time, site.step_s, site.horizon_steps)
        # A change between long moves stands for one that is spread over their steps.
        self.move_weight = 2 * site.move_weight / (moves.lengths + np.append(1, moves.lengths[:-1]))

    @property
    def money_per_w(self) -> float:
        """What a watt over one step is worth, for each unit of a linear weight."""
        return self._timetable.price_level / PAPER_PRICE_LEVEL * self._site.step_s / 3.6e6

    def costs(self, modes: Modes) -> tuple[Floats, Floats, Floats]:
        """Each zone's alpha; and its quadratic and linear weights, for each move."""
        site, scale = self._site, PAPER_PRICE_LEVEL / self._timetable.price_level
        weight = np.clip(self.tick.forecast.price * scale, -GREATEST_WEIGHT, GREATEST_WEIGHT)
        # Heat that does not count against the cap is not bought at the tariff.
        weights = np.array([np.full(len(weight), PAPER_PRICE_LEVEL), weight])
        is_linear = site.energy_cost == "linear"
        quadratic, linear = (
            self.moves.each(np.add, each)[modes.counts.astype(int)]
            for each in (np.maximum(weights * (not is_linear), LEAST_WEIGHT), weights * is_linear)
        )
        alpha = np.full(len(modes.cop), site.alpha)
        if site.comfort_kwh_per_m2 is not None:
            alpha = site.comfort_kwh_per_m2 * PAPER_AREA_M2 * modes.cop * PAPER_PRICE_LEVEL
        return alpha[:, None], quadratic, linear

    def schedules(self, zones: Sequence[Zone], hours: Sequence[tuple[str, bool]]) -> tuple[Floats, Bands]:
        """Occupancy during each step, and the band at each step's end. `hours` has each zone's schedule, and
        whether its band holds to the end: the paper lets a room go in a day's last step, whose end is empty."""
        tick, steps = self.tick, self._site.horizon_steps
        booked = {each.zone for each in tick.bookings}
        keys = [
            (*own, zone.id if zone.id in booked else None) for zone, own in zip(zones, hours, strict=True)
        ]
        rows, found = {key: row for row, key in enumerate(dict.fromkeys(keys))}, []
        for schedule, to_the_end, zone_id in rows:
            bands = self._timetable.bands(
                schedule, tick.time, steps + 1, (b for b in tick.bookings if b.zone == zone_id)
            )
            ends = np.arange(1, steps + 1) - (to_the_end & ~bands.occupied[1:])
            found.append((bands.occupied[:-1], bands.low_c[ends], bands.high_c[ends]))
        occupied, low_c, high_c = np.array(found).transpose(1, 0, 2)[:, list(map(rows.__getitem__, keys))]
        return occupied, Bands(low_c, high_c, np.isfinite(low_c))
