"""What a step asks of each thermostat, and how far each one can be turned.

Set points here are depths: degrees times the sign of the zone's mode, so that deeper always draws more power.
A plan can only deepen a set point from the band's edge. Shedding is the steering's.
"""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from zonewatt.guard import Caps
from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Meter
from zonewatt.site import Site, Zone
from zonewatt.site.points import UNITS
from zonewatt.step.conductor import Conductor
from zonewatt.step.modes import Modes

USUAL_STEP_K = 0.1
#: A simulated thermostat turns this far out of its band, and this far in, but short of the far edge.
IDLE_K, STORING_K, FAR_EDGE_K = 4.5, 3.3, 0.2
NO_BAND_C = 22.5
#: Comfort is a set point this far inside the band.
INSIDE_K = 0.1
#: A room is brought back at this pace, to be in its band this long before people come.
RECOVERY_K_PER_H, READY_H = 3.0, 0.5
_AHEAD_H = 6
BEYOND_K = 0.5
#: A rise of this much of the mean price is worth storing for.
DEARER = 0.5


@dataclass(frozen=True)
class Dials:
    """Each zone's thermostat. A zone with a power or percent output has none, and its range is 0."""

    is_thermostat: Flags
    idle: Floats
    deepest: Floats
    step_k: Floats
    #: A depth that is a whole number of steps on the device's own scale.
    origin: Floats

    @classmethod
    def sides(cls, site: Site, step_k: float | None = None) -> list["Dials"]:
        """For cooling and for heating. `step_k` stands in for every output's own `step`."""
        dials = []
        for side in site.sides:
            is_thermostat, one, other, own_step_k, zero_c = np.array([_dial(side, z) for z in site.zones]).T
            idle, deepest = np.sort(side.sign * np.array([one, other]), axis=0)
            far_limit = side.sign * np.array([site.limits_of(zone)[side.sign > 0] for zone in site.zones])
            steps_k = np.full(len(idle), step_k) if step_k else own_step_k
            dials.append(
                cls(is_thermostat > 0, idle, np.clip(far_limit, idle, deepest), steps_k, side.sign * zero_c)
            )
        return dials

    @classmethod
    def of(cls, sides: list["Dials"], modes: Modes) -> "Dials":
        cooling, heating = map(vars, sides)
        return cls(**{name: np.where(modes.heating, heating[name], cooling[name]) for name in heating})

    def nearest(self, depth: Floats, lean: Floats | float = 0.5) -> Floats:
        """What the device can be set to. A `lean` of 0 rounds toward idle, and 1 away from it."""
        steps = np.floor((depth - self.origin) / self.step_k + np.clip(lean, 1e-6, 1 - 1e-6))
        turned: Floats = np.clip(self.origin + steps * self.step_k, self.idle, self.deepest)
        return turned


def _dial(site: Site, zone: Zone) -> tuple[bool, float, float, float, float]:
    if output := site.output_of(zone):
        if output.kind != "setpoint" or output.min is None or output.max is None:
            return False, 0.0, 0.0, USUAL_STEP_K, 0.0
        scale, zero_c = UNITS[output.own_unit]
        step_k = scale * (output.step or USUAL_STEP_K)
        return True, zero_c + scale * output.min, zero_c + scale * output.max, step_k, zero_c
    if zone.on_off:
        return False, 0.0, 0.0, USUAL_STEP_K, 0.0
    periods = site.schedules[zone.schedule]
    edges = [(p.low_c, p.high_c) if site.sign > 0 else (-p.high_c, -p.low_c) for p in periods]
    near, far = np.array(edges or [(site.sign * NO_BAND_C,) * 2]).T
    deepest = min(far.max() - min(FAR_EDGE_K, (far.max() - near.max()) / 2), near.max() + STORING_K)
    return True, site.sign * (near.min() - IDLE_K), site.sign * deepest, USUAL_STEP_K, 0.0


@dataclass(frozen=True)
class Goals:
    time: datetime
    priority: list[int]
    modes: Modes
    dials: Dials
    caps: Caps
    #: The depth that keeps the zone within its limits, or -inf where idling does.
    limit: Floats
    #: Hours until each zone is occupied: 0 if it is, and infinite if that is beyond the horizon.
    due_h: Floats
    #: Hours until an occupied zone is empty. Infinite for the rest.
    left_h: Floats
    #: The depth that keeps the zone in its band, or brings it there in time. NaN releases its thermostat.
    comfort: Floats
    #: That, or deeper where its plan stores heat or cold for later.
    planned: Floats
    #: Of the zones that have no thermostat; and the part of it that keeps them within their limits.
    request_w: Floats
    essential_w: Floats
    #: Over the horizon: the lowest cap; and the hours until it is lower, and until power is much dearer.
    lowest_cap_w: float
    lower_in_h: float
    dearer_in_h: float
    #: Whether each zone is held, and so has no plan.
    held: Flags


def goals_of(conductor: Conductor, dials: Dials, meter: Meter, standing_c: Floats) -> Goals:
    """`meter` is the step as the conductor closed it, and `standing_c` are the set points so far."""
    site, tick, modes, timetable = conductor.site, conductor.tick, conductor.modes, conductor.timetable
    assert tick is not None
    sign, request_w = modes.sign, modes.whole(meter.request_w, meter)
    ahead_h = np.arange(max(site.horizon_steps, site.steps_in(_AHEAD_H / 24))) * site.step_s / 3600
    early_k = RECOVERY_K_PER_H * np.maximum(ahead_h - site.step_s / 3600 - READY_H, 0)
    bands = timetable.zone_bands_ahead(meter.time, len(ahead_h), tick.bookings)

    def hours_until(when: Flags) -> Any:
        return np.where(when.T, ahead_h[: len(when)], np.inf).min(axis=-1)

    due_h = hours_until(bands.occupied)
    paused = np.array([meter.holds.get(zone) == "window" for zone in site.index])
    limit = timetable.limits.depth(sign, INSIDE_K)
    limit = np.where((limit > dials.idle) & dials.is_thermostat & ~paused, dials.nearest(limit, 1.0), -np.inf)
    comfort = np.maximum(
        dials.nearest((bands.depth(sign, INSIDE_K) - early_k[:, None]).max(axis=0), 1.0), limit
    )
    comfort[[meter.fallbacks.get(zone_id) == "sensor_lost" for zone_id in site.index]] = np.nan
    comfort = np.where(paused, dials.idle, comfort)
    far = -bands.depth(-sign)[bands.occupied.argmax(axis=0), np.arange(len(due_h))]
    planned, room, standing = (
        np.minimum(sign * conductor.planned_c(), far),
        sign * meter.temp_c,
        sign * standing_c,
    )
    storing = (request_w > 1.0) & np.isfinite(planned) & modes.counts
    # A thermostat that reads its room short holds it beyond its set point, which must not chase it there.
    chasing = (room > standing + BEYOND_K) & (planned < room)
    planned = np.where(chasing, np.minimum(planned, standing), planned)
    price = tick.forecast.price
    return Goals(
        time=meter.time,
        priority=meter.priority,
        modes=modes,
        dials=dials,
        caps=conductor.guard(),
        limit=limit,
        due_h=due_h,
        left_h=np.where(due_h == 0, hours_until(~bands.occupied), np.inf),
        comfort=comfort,
        planned=np.where(storing, np.maximum(comfort, dials.nearest(planned)), comfort),
        request_w=request_w * ~dials.is_thermostat,
        essential_w=np.minimum(conductor.essential_w, request_w) * ~dials.is_thermostat,
        lowest_cap_w=float(tick.cap_w.min()),
        lower_in_h=float(hours_until(tick.cap_w < tick.cap_w[0])),
        dearer_in_h=float(hours_until(price - price[0] > DEARER * timetable.price_level)),
        held=np.array([zone_id in meter.holds for zone_id in site.index]),
    )
