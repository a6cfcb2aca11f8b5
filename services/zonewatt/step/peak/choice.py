"""Which demand pays best, for one charge in one month."""

from dataclasses import dataclass

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.peaks import BillingMonth

#: A `comfort_kwh_per_m2` that keeps rooms in their bands. It is the least for priority 1, and for all rooms where there
#: is little to gain.
FULL_COMFORT_KWH_PER_M2 = 2.0
#: Demands are tried this finely, between what is free and the most that was wanted.
_TRIED_SHARES = np.linspace(0.0, 1.0, 401)
#: A demand this much higher than what is free is surely billed, whatever the rounding.
_JUST_OVER_W = 2.0


@dataclass(frozen=True)
class Discomfort:
    """What holding the building to a limit is expected to cost in comfort, over the rest of the month."""

    #: What a sample of steps wanted.
    wanted_w: Floats
    #: Money for each W² that one of them is denied, with how often it is expected to come again.
    cost_per_w2: float

    def cost(self, limit_w: Floats) -> Floats:
        wanted_w = self.wanted_w[self.wanted_w > limit_w.min()]
        denied_w = np.maximum(wanted_w - limit_w[:, None], 0.0)
        cost: Floats = self.cost_per_w2 * (denied_w**2).sum(axis=1)
        return cost


def best_demand_w(month: BillingMonth, days_left: int, discomfort: Discomfort) -> float:
    """The one whose bill and discomfort add up to the least, and with it all that is then free."""
    daily_peaks_w = month.peaks.get(month.month, {}).values()
    most_w = max(float(discomfort.wanted_w.max(initial=0.0)), month.sure_w, *daily_peaks_w)
    tried_w = month.sure_w + _TRIED_SHARES * (most_w - month.sure_w)
    free_w = month.free_up_to_w(tried_w)
    total = month.cost_in_all(tried_w) + discomfort.cost(month.daily_limit_w(free_w, days_left))
    return float(free_w[total.argmin()])


def cost_per_w(month: BillingMonth, power_w: float) -> float:
    """What a higher demand than this costs. Under steps, that is the next step's rise over its width."""
    free_w = float(month.free_up_to_w(np.array(power_w)))
    if free_w == np.inf:
        return 0.0
    higher_w = free_w + _JUST_OVER_W
    # The last step has no end, and is taken to reach twice as high.
    step_end_w = min(float(month.free_up_to_w(np.array(higher_w))), 2 * higher_w)
    cost_of_free, cost_of_higher = month.cost_in_all(np.array([free_w, higher_w]))
    return float(cost_of_higher - cost_of_free) / (step_end_w - free_w)
