"""Whether each zone heats or cools in a step, and what its equipment does in that mode.

A zone's power is what its equipment takes in. Where that does not count against the cap, as with gas, it is
kept apart in the messages, so that their `power_w` is always what counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Meter
from zonewatt.site import Site, Zone

GAIN_W_PER_M2K = 15.0  # a little under what would close an error in one 15-minute step


def w_per_k_of(site: Site, zone: Zone) -> float:
    return GAIN_W_PER_M2K * zone.area_m2 / site.cop_of(zone)


@dataclass(frozen=True)
class Modes:
    heating: Flags
    #: Which way power moves each room's temperature.
    sign: Floats
    cop: Floats
    w_per_k: Floats
    most_w: Floats
    #: Whether its power counts against the caps.
    counts: Flags
    #: The same figures for cooling and for heating.
    table: Floats

    @classmethod
    def of(cls, site: Site, zones: Sequence[Zone] = ()) -> "Modes":
        """As a run begins. A zone that can do both cools."""
        zones = zones or site.zones
        table = [
            [(side.cop_of(z), w_per_k_of(side, z), side.max_power_of(z), side.counts(z)) for z in zones]
            for side in site.sides
        ]
        heating = np.array([(zone.mode or site.mode) == "heating" for zone in zones])
        return cls._from(np.array(table).transpose(0, 2, 1), heating)

    @classmethod
    def _from(cls, table: Floats, heating: Flags) -> "Modes":
        cop, w_per_k, most_w, counts = np.where(heating, table[1], table[0])
        return cls(heating, np.where(heating, 1.0, -1.0), cop, w_per_k, most_w, counts > 0, table)

    @property
    def cooling_cop(self) -> Floats:
        cop: Floats = self.table[0, 0]
        return cop

    def turned(self, heating: Flags) -> "Modes":
        return self if np.array_equal(heating, self.heating) else self._from(self.table, heating)

    def named(self, site: Site, heating: list[str]) -> "Modes":
        """As a tick or a record has them."""
        return self.turned(np.isin(list(site.index), heating)) if site.mode == "both" else self

    def booked(self, power_w: Floats) -> dict[str, Any]:
        """As the fields of a `Meter`."""
        if self.table[:, 3].all():
            return {"power_w": power_w}
        return {"power_w": power_w * self.counts, "uncapped_w": power_w * ~self.counts}

    def whole(self, counted_w: Floats, meter: Meter) -> Floats:
        """A record's power or request, with what does not count."""
        return counted_w if meter.uncapped_w is None else np.where(self.counts, counted_w, meter.uncapped_w)
