"""What a tick means for every zone, worked out once for all the zones of a process."""

from zonewatt.horizon import Floats, moves_from
from zonewatt.messages import Tick
from zonewatt.site import Site
from zonewatt.site.schema import PAPER_PRICE_LEVEL
from zonewatt.step.timetable import Timetable
from zonewatt_zone.mpc.arrays import clipped

#: A price spike counts for no more than this, so that it cannot outweigh the band.
GREATEST_WEIGHT = 20.0
J_PER_KWH = 3.6e6


class Outlook:
    def __init__(self, site: Site, timetable: Timetable, tick: Tick) -> None:
        self._site = site
        self.timetable = timetable
        self.tick = tick
        #: A row for each step, with the columns of `rooms.WEATHER`.
        self.weather = tick.forecast.weather()
        self.moves = moves_from(tick.time, site.step_s, site.horizon_steps)

    @property
    def price_weight(self) -> Floats:
        """Each step's price, scaled to the paper's tariff so that the currency does not matter."""
        scale = PAPER_PRICE_LEVEL / self.timetable.price_level
        return clipped(self.tick.forecast.price * scale, -GREATEST_WEIGHT, GREATEST_WEIGHT)

    @property
    def money_per_w(self) -> float:
        """What a watt over one step is worth, for each unit of a linear weight."""
        return self.timetable.price_level / PAPER_PRICE_LEVEL * self._site.step_s / J_PER_KWH
