"""What is known of the rooms as a step begins, and the `State` message that tells each zone's controller of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from zonewatt.horizon import Flags, Floats, known
from zonewatt.messages import Hold, State, Tick
from zonewatt.physics.geometry import neighbours_of, surfaces_of
from zonewatt.site import Site
from zonewatt.step.modes import Modes
from zonewatt.step.settings import priorities_of
from zonewatt.step.timetable import Timetable


@dataclass(frozen=True)
class Rooms:
    """The zones as a step begins. A single value stands for all of them."""

    #: NaN where there is no reading.
    temp_c: Floats
    #: Over the step before, whether or not it counts against the cap.
    last_w: Floats
    holds: Mapping[str, Hold] = field(default_factory=dict)
    #: Where the step before must not teach the model.
    unlearned: Flags | bool = False
    #: Where a switched unit is running, so that its mode must stay.
    running: Flags | bool = False
    #: How far the room of a switched unit swings about its mean.
    swing_k: Floats | float = 0.0
    #: Where a thermostat whose power is not known has called for some.
    has_called: Flags | bool = False
    #: Where a zone has run under its own control.
    by_itself: Flags | bool = False
    #: Where `last_w` is a share of one meter.
    sharing: Flags | bool = False
    #: How long before people come each thermostat may leave its night setting.
    lead_s: Floats | float = np.inf

    def shared_c(self, areas: Sequence[float]) -> Floats:
        """For each room that shares a meter, the mean temperature of them all, by floor area. NaN for the rest."""
        weights = np.where(self.sharing & np.isfinite(self.temp_c), areas, 0.0)
        mean_c = weights @ np.nan_to_num(self.temp_c) / max(weights.sum(), 1e-300)
        return np.where(weights > 0, mean_c, np.nan)


class StateMaker:
    def __init__(self, site: Site, timetable: Timetable) -> None:
        self._site = site
        self._timetable = timetable
        self._neighbours = [neighbours_of(surfaces) for surfaces in surfaces_of(site).values()]

    def states(self, tick: Tick, rooms: Rooms, modes: Modes, last_modes: Modes) -> list[State]:
        """Arrays become lists first, since a message holds plain values and lists are quicker to index."""
        site = self._site
        bands = self._timetable.zone_bands(tick.time, tick.bookings)
        low_c = known(bands.low_c)
        high_c = known(bands.high_c)
        temps_c = dict(zip(site.index, known(rooms.temp_c), strict=True))
        shared_c = known(rooms.shared_c(site.area_shares))
        lead_s = known(np.full(len(site.zones), rooms.lead_s))
        priorities = priorities_of(site, tick.overrides)
        counted_w = last_modes.counted_w(rooms.last_w)
        power_w = counted_w.tolist()
        uncapped_w = (rooms.last_w - counted_w).tolist()
        heats = modes.heating.tolist()
        unlearned = self._for_each_zone(rooms.unlearned)
        swing_k = self._for_each_zone(rooms.swing_k)
        return [
            State(
                run=tick.run,
                step=tick.step,
                zone=zone_id,
                time=tick.time,
                temp_c=temps_c[zone_id],
                power_w=power_w[place],
                priority=priorities[place],
                occupied=low_c[place] is not None,
                low_c=low_c[place],
                high_c=high_c[place],
                neighbours_c={other: temps_c[other] for other in self._neighbours[place]},
                hold=rooms.holds.get(zone_id),
                learn=not unlearned[place],
                mode="heating" if heats[place] else "cooling",
                uncapped_w=uncapped_w[place],
                swing_k=swing_k[place],
                shared_c=shared_c[place],
                lead_s=lead_s[place],
            )
            for zone_id, place in site.index.items()
        ]

    def _for_each_zone(self, values: Floats | Flags | float) -> list[Any]:
        listed: list[Any] = np.full(len(self._site.zones), values).tolist()
        return listed
