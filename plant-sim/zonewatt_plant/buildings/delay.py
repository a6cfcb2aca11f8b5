"""How late simulated thermostats act on what is written: after their `delay_s`, and then with a lag."""

from collections import deque
from math import exp

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site import Site
from zonewatt.step.limiter.equipment import ZoneEquipment


class SetpointDelay:
    def __init__(self, site: Site, lag_s: float) -> None:
        interval_s = site.control_interval_s
        self._late = np.ceil(ZoneEquipment.of(site).delay_s / interval_s).astype(int)
        self._follows = 1 - exp(-interval_s / lag_s) if lag_s else 1.0
        nothing = np.full(len(site.zones), np.nan)
        kept = int(self._late.max()) + 1
        #: The newest first.
        self._written = deque([nothing] * kept, maxlen=kept)

    def in_effect_c(self, written_c: Floats, before_c: Floats) -> Floats:
        """Once an interval. `before_c` is what was in effect in the last, or NaN."""
        self._written.appendleft(written_c)
        arrived_c: Floats = np.array(self._written)[self._late, np.arange(len(written_c))]
        lagged_c: Floats = before_c + self._follows * (arrived_c - before_c)
        return np.where(np.isnan(before_c), arrived_c, lagged_c)
