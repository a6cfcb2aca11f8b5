"""What a step asks of each zone, before any cap: three set points for a thermostat, and watts for the rest.

Each set point takes at least as much power as the one before it: the limit, comfort, and pre-cooling. A plan
can only add to comfort. Shedding is the limiter's. Temperatures with no `_c` in their names are signed: sign times °C,
so that a higher set point takes more power.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Hold, Meter
from zonewatt.step.checks import NOISE_K
from zonewatt.step.conductor import Conductor
from zonewatt.step.limiter.empty_rooms import EmptyRooms
from zonewatt.step.limiter.equipment import Rounding, SetpointRange, SetpointRanges, ZoneEquipment
from zonewatt.step.limiter.optimum_start import OptimumStart
from zonewatt.step.modes import Modes
from zonewatt.step.timetable import DAY_S, Bands

#: A thermostat that cycles switches within this of its set point: half of the widest usual dead band.
DEAD_BAND_K = 0.5


@dataclass(frozen=True)
class Targets:
    time: datetime
    priority: list[int]
    modes: Modes
    range: SetpointRange
    band: Bands
    #: What keeps the room within its limits. It is the idle set point where that does.
    limit: Floats
    #: What keeps it in its band, or brings it there in time. NaN releases its thermostat.
    comfort: Floats
    #: That, or more where its plan pre-cools or pre-heats.
    precool: Floats
    #: Its plan's power, and the part of that which keeps it within its limits.
    request_w: Floats
    essential_w: Floats
    #: Hours until it is occupied: 0 if it is, and infinite if that is over a day away.
    occupied_in_h: Floats
    #: Hours until it is empty again, if it is occupied. Otherwise infinite.
    empty_in_h: Floats
    #: Whether it is held, and so has no plan.
    held: Flags

    @property
    def occupied(self) -> Flags:
        occupied: Flags = self.occupied_in_h == 0
        return occupied

    @property
    def is_uncontrollable(self) -> Flags:
        """Where a thermostat is released or fixed. The demand limiter has no choice there, and can only count it."""
        is_uncontrollable: Flags = np.isnan(self.comfort) | (self.range.idle >= self.range.fullest)
        return is_uncontrollable

    def fixed_at(self, setpoint_c: Floats) -> "Targets":
        """These thermostats stay as they are set, whatever the cap. The others have NaN."""
        is_fixed = np.isfinite(setpoint_c)
        if not is_fixed.any():
            return self

        def fixed(otherwise: Floats) -> Floats:
            return np.where(is_fixed, self.modes.sign * setpoint_c, otherwise)

        return replace(
            self,
            range=replace(self.range, idle=fixed(self.range.idle), fullest=fixed(self.range.fullest)),
            limit=fixed(self.limit),
            comfort=fixed(self.comfort),
            precool=fixed(self.precool),
        )

    def under(self, holds: Mapping[int, Hold]) -> "Targets":
        """A zone that is held, by its place, asks for its hold's power. An open window leaves only the limits."""
        if not holds:
            return self
        request_w = self.request_w.copy()
        is_paused = np.zeros(len(request_w), dtype=bool)
        for place, hold in holds.items():
            is_paused[place] = hold.cause == "window"
            power_w = self.essential_w[place] if is_paused[place] else hold.power_w
            request_w[place] = min(power_w, self.modes.most_w[place])
        return replace(
            self,
            comfort=np.where(is_paused, self.limit, self.comfort),
            precool=np.where(is_paused, self.limit, self.precool),
            request_w=request_w,
        )


def hours_until(when: Flags, step_s: int) -> Floats:
    """`when` has a row for each step from now. Infinite if it is never so."""
    return np.where(when.any(axis=0), when.argmax(axis=0) * step_s / 3600, np.inf)


class TargetSetter:
    def __init__(self, conductor: Conductor, step_k: float | None = None) -> None:
        site = conductor.site
        self._conductor = conductor
        self._ranges = SetpointRanges(site, step_k)
        equipment = ZoneEquipment.of(site)
        self.start = OptimumStart(site, equipment)
        # A unit that cycles swings its room about the set point, so that must lie further inside the band.
        self._inside_k = np.where(equipment.cycles, DEAD_BAND_K * equipment.stages, NOISE_K / 2)
        # One that may have to wait must call for its last stage before its room leaves the band.
        last_stage_k = DEAD_BAND_K * (2 * equipment.stages - 1) + NOISE_K / 2
        self._pressed_inside_k = np.where(equipment.cycles, last_stage_k, self._inside_k)
        self._empty_rooms = EmptyRooms(site)
        #: Of the last step.
        self._comfort: Floats = np.full(len(site.zones), np.nan)

    def targets(self, record: Meter, standing_c: Floats, *, is_pressed: bool) -> Targets:
        """`record` is the step as the conductor closed it, and `standing_c` are the set points so far.
        `is_pressed` is whether keeping all rooms comfortable has lately taken most of the cap."""
        conductor = self._conductor
        site = conductor.site
        modes = conductor.modes
        assert conductor.tick is not None
        setpoint_range = self._ranges.under(modes)
        steps = max(site.horizon_steps, DAY_S // site.step_s)
        bands = conductor.timetable.zone_bands_ahead(record.time, steps, conductor.tick.bookings)
        room = modes.sign * record.temp_c
        standing = modes.sign * standing_c
        request_w = modes.including_uncapped(record.request_w, record)

        limit = conductor.timetable.limits.signed_edge(modes.sign, self._inside_k)
        limit = setpoint_range.rounded(limit, Rounding.MORE_POWER)
        comfort = self._for_comfort(bands, room, standing, is_pressed=is_pressed)
        comfort = np.maximum(setpoint_range.rounded(comfort, Rounding.MORE_POWER), limit)
        is_released = np.array([record.fallbacks.get(zone_id) == "sensor_lost" for zone_id in site.index])
        comfort = np.where(is_released, np.nan, comfort)
        self._comfort = comfort
        planned = self._for_precooling(bands, room, standing)
        follows_plan = np.isfinite(planned) & modes.counts
        precool = np.where(follows_plan, np.maximum(comfort, setpoint_range.rounded(planned)), comfort)

        targets = Targets(
            time=record.time,
            priority=record.priority,
            modes=modes,
            range=setpoint_range,
            band=bands[0],
            limit=limit,
            comfort=comfort,
            precool=precool,
            request_w=request_w,
            essential_w=np.minimum(conductor.essential_w, request_w),
            occupied_in_h=hours_until(bands.occupied, site.step_s),
            empty_in_h=np.where(bands.occupied[0], hours_until(~bands.occupied, site.step_s), np.inf),
            held=np.array([zone_id in record.holds for zone_id in site.index]),
        )
        return targets.under({site.index[zone_id]: hold for zone_id, hold in conductor.holds.items()})

    def _for_comfort(self, bands: Bands, room: Floats, standing: Floats, *, is_pressed: bool) -> Floats:
        """Just inside each band, from its optimum start on."""
        inside_k = self._pressed_inside_k if is_pressed else self._inside_k
        was_precooled = standing > self._comfort
        return self.start.setpoint(self._conductor.modes.sign, room, bands, inside_k, is_helped=was_precooled)

    def _for_precooling(self, bands: Bands, room: Floats, standing: Floats) -> Floats:
        """As far as each plan is followed. NaN where it is not."""
        conductor = self._conductor
        planned = self._planned(bands, room, standing)
        # A plan that coasts is followed back to comfort, or the pre-cooling would be let go. It leads no further.
        planned = np.where(conductor.coasts(), np.minimum(planned, standing), planned)
        is_occupied = bands.occupied[0]
        while_empty = self._empty_rooms.setpoint(planned, conductor.plans_w(), ~is_occupied)
        return np.where(is_occupied, planned, while_empty)

    def _planned(self, bands: Bands, room: Floats, standing: Floats) -> Floats:
        """Where each plan takes its room in this step, short of the far edge of its coming band."""
        sign = self._conductor.modes.sign
        far_edge = bands.now_or_next().signed_far_edge(sign, self._inside_k)
        planned = np.minimum(sign * self._conductor.planned_c(), far_edge)
        # A thermostat that misreads its room holds it past its set point, which must not chase it there.
        is_chasing = (room > standing + DEAD_BAND_K) & (planned < room)
        return np.where(is_chasing, np.minimum(planned, standing), planned)
