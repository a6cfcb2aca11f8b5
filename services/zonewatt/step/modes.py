"""Whether each zone heats or cools in a step, and what its equipment does in that mode.

A zone's power is what its equipment takes in. Where that does not count against the cap, as with gas, it is
kept apart in the messages, so that their `power_w` is always what counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Meter
from zonewatt.site import Site, Zone

#: The sign of each mode: which way its power moves a room's temperature.
HEATING = 1.0
COOLING = -1.0
NO_MODE = 0.0

GAIN_W_PER_M2K = 15.0  # a little under what would close an error in one 15-minute step


def w_per_k_of(site: Site, zone: Zone) -> float:
    """The power that moves this room by about a kelvin in a step."""
    return GAIN_W_PER_M2K * zone.area_m2 / site.cop_of(zone)


class Ratings(NamedTuple):
    """Each zone's equipment in one mode, with the fields of `Modes`."""

    cop: Floats
    w_per_k: Floats
    most_w: Floats
    counts: Flags

    @classmethod
    def of(cls, side: Site, zones: Sequence[Zone]) -> "Ratings":
        """`side` is the site as it is in that mode."""
        return cls(
            cop=np.array([side.cop_of(zone) for zone in zones], dtype=float),
            w_per_k=np.array([w_per_k_of(side, zone) for zone in zones], dtype=float),
            most_w=np.array([side.max_power_of(zone) for zone in zones], dtype=float),
            counts=np.array([side.counts(zone) for zone in zones], dtype=bool),
        )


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
    #: The same figures in each mode.
    when_cooling: Ratings
    when_heating: Ratings

    @classmethod
    def of(cls, site: Site, zones: Sequence[Zone] = ()) -> "Modes":
        """As a run begins. A zone that can do both cools."""
        zones = zones or site.zones
        cooling_side, heating_side = site.sides
        heating = np.array([(zone.mode or site.mode) == "heating" for zone in zones])
        return cls._from(heating, Ratings.of(cooling_side, zones), Ratings.of(heating_side, zones))

    @classmethod
    def _from(cls, heating: Flags, when_cooling: Ratings, when_heating: Ratings) -> "Modes":
        return cls(
            heating=heating,
            sign=np.where(heating, HEATING, COOLING),
            cop=np.where(heating, when_heating.cop, when_cooling.cop),
            w_per_k=np.where(heating, when_heating.w_per_k, when_cooling.w_per_k),
            most_w=np.where(heating, when_heating.most_w, when_cooling.most_w),
            counts=np.where(heating, when_heating.counts, when_cooling.counts),
            when_cooling=when_cooling,
            when_heating=when_heating,
        )

    @property
    def cooling_cop(self) -> Floats:
        return self.when_cooling.cop

    def with_heating(self, heating: Flags) -> "Modes":
        """With these zones heating and the rest cooling. It is the same object if none changes over."""
        if np.array_equal(heating, self.heating):
            return self
        return self._from(heating, self.when_cooling, self.when_heating)

    def named(self, site: Site, heating: list[str]) -> "Modes":
        """As a tick or a record has them."""
        if site.mode != "both":
            return self
        return self.with_heating(np.isin(list(site.index), heating))

    def counted_w(self, power_w: Floats) -> Floats:
        """The part that counts against the caps."""
        return np.where(self.counts, power_w, 0.0)

    def as_record_fields(self, power_w: Floats) -> dict[str, Any]:
        """As the fields of a `Meter`."""
        if self.when_cooling.counts.all() and self.when_heating.counts.all():
            return {"power_w": power_w}
        return {"power_w": self.counted_w(power_w), "uncapped_w": np.where(self.counts, 0.0, power_w)}

    def including_uncapped(self, counted_w: Floats, meter: Meter) -> Floats:
        """A record's power or request, with what does not count."""
        if meter.uncapped_w is None:
            return counted_w
        return np.where(self.counts, counted_w, meter.uncapped_w)
