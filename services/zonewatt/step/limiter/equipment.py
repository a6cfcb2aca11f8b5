"""What kind of equipment each zone has, and how far its thermostat can be set. Arrays have a value for each zone."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from zonewatt.horizon import Flags, Floats, Places
from zonewatt.site import Site, Zone
from zonewatt.site.outputs import USUAL_STEP_K
from zonewatt.site.point import UNITS
from zonewatt.site.schema import OnOff
from zonewatt.step.checks import NOISE_K, ROOM_C
from zonewatt.step.modes import Modes
from zonewatt.step.thermostat import is_limited_by_setpoint

#: A thermostat whose range the site does not give is set back this far from its band, as night settings are.
COOLING_SETBACK_K = 4.5
HEATING_SETBACK_K = 6.0
#: The building is in use, or calling for power, while this part of its floor is. Less may be one store room.
IN_USE = 0.25


@dataclass(frozen=True)
class ZoneEquipment:
    #: Each zone is one of these four. Where there is no demand window, a thermostat's plan counts as watts.
    modulates: Flags
    cycles: Flags
    is_relay: Flags
    takes_watts: Flags
    min_on_s: Floats
    min_off_s: Floats
    delay_s: Floats
    stages: Floats
    #: Infinite where there is no resistance heat.
    aux_heat_k: Floats
    on_circuit: Flags
    area_shares: Floats

    @classmethod
    def of(cls, site: Site) -> "ZoneEquipment":
        zones = site.zones
        units = [site.on_off_of(zone) or OnOff(min_on_s=0, min_off_s=0) for zone in zones]
        has_thermostat = is_limited_by_setpoint(site)
        cycles = np.array([site.cycles(zone) for zone in zones])
        is_relay = np.array([site.is_relay(zone) for zone in zones])
        return cls(
            modulates=has_thermostat & ~cycles,
            cycles=cycles,
            is_relay=is_relay,
            takes_watts=~has_thermostat & ~is_relay,
            min_on_s=np.array([unit.min_on_s for unit in units]),
            min_off_s=np.array([unit.min_off_s for unit in units]),
            delay_s=np.array([zone.points.delay_s if zone.points else 0.0 for zone in zones]),
            stages=np.array([unit.stages for unit in units], dtype=float),
            aux_heat_k=np.array([unit.aux_heat_k or np.inf for unit in units]),
            on_circuit=np.array([zone.circuit is not None for zone in zones]),
            area_shares=np.array(site.area_shares),
        )

    def is_in_use(self, occupied: Flags) -> Flags:
        """Of the whole building, for each row of `occupied`."""
        in_use: Flags = occupied @ self.area_shares > IN_USE
        return in_use

    @property
    def has_thermostat(self) -> Flags:
        return self.modulates | self.cycles

    @property
    def switches(self) -> Flags:
        return self.cycles | self.is_relay


class Rounding(float, Enum):
    """Each is the part of a step that is added before a set point is rounded down. The small offsets keep a
    value that is on a step where it is."""

    LESS_POWER = 1e-6
    NEAREST = 0.5
    MORE_POWER = 1 - 1e-6


class _Scale(NamedTuple):
    low_c: float
    high_c: float
    step_k: float = USUAL_STEP_K
    zero_c: float = 0.0


@dataclass(frozen=True)
class SetpointRange:
    """In signed temperatures: sign times °C, so that higher takes more power. A zone with no thermostat has 0."""

    #: The set points that take the least power, and the most. Both are within the zone's limits.
    idle: Floats
    fullest: Floats
    step_k: Floats
    #: A set point that is a whole number of steps on the device's own scale.
    origin: Floats

    def rounded(
        self, setpoint: Floats, rounding: Floats | float = Rounding.NEAREST, at: Places | slice = slice(None)
    ) -> Floats:
        """What the devices of the zones `at` these places can be set to."""
        steps = np.floor((setpoint - self.origin[at]) / self.step_k[at] + rounding)
        on_scale = self.origin[at] + steps * self.step_k[at]
        within: Floats = np.minimum(np.maximum(on_scale, self.idle[at]), self.fullest[at])
        return within


class SetpointRanges:
    """Each zone's range for cooling and for heating."""

    def __init__(self, site: Site, step_k: float | None = None, zones: Sequence[Zone] = ()) -> None:
        """`step_k` stands in for every output's own `step`."""
        zones = zones or site.zones
        cooling_side, heating_side = site.sides
        self.cooling = _range_of(cooling_side, zones, step_k)
        self.heating = _range_of(heating_side, zones, step_k)

    def under(self, modes: Modes) -> SetpointRange:
        return SetpointRange(
            idle=np.where(modes.heating, self.heating.idle, self.cooling.idle),
            fullest=np.where(modes.heating, self.heating.fullest, self.cooling.fullest),
            step_k=np.where(modes.heating, self.heating.step_k, self.cooling.step_k),
            origin=np.where(modes.heating, self.heating.origin, self.cooling.origin),
        )


def _range_of(side: Site, zones: Sequence[Zone], step_k: float | None) -> SetpointRange:
    """`side` is the site as it is in one mode."""
    scales = [_scale_of(side, zone) for zone in zones]
    low_c = np.array([scale.low_c for scale in scales])
    high_c = np.array([scale.high_c for scale in scales])
    low_limit_c, high_limit_c = np.array([side.setpoint_limits_of(zone) for zone in zones]).T
    lowest_c = np.clip(low_limit_c, low_c, high_c)
    highest_c = np.clip(high_limit_c, low_c, high_c)
    heats = side.mode == "heating"
    return SetpointRange(
        idle=lowest_c if heats else -highest_c,
        fullest=highest_c if heats else -lowest_c,
        step_k=np.array([step_k or scale.step_k for scale in scales], dtype=float),
        origin=side.sign * np.array([scale.zero_c for scale in scales]),
    )


def _scale_of(side: Site, zone: Zone) -> _Scale:
    if not side.has_thermostat(zone):
        return _Scale(0.0, 0.0)
    output = side.output_of(zone)
    if output:
        k_per_unit, zero_c = UNITS[output.own_unit]
        return _Scale(*output.bounds_c, step_k=k_per_unit * (output.step or USUAL_STEP_K), zero_c=zero_c)
    periods = side.schedules[zone.schedule]
    if not periods:
        return _Scale(*ROOM_C)
    low_c = min(period.low_c for period in periods)
    high_c = max(period.high_c for period in periods)
    inside_k = min(NOISE_K, (high_c - low_c) / 2)
    if side.mode == "heating":
        return _Scale(low_c - HEATING_SETBACK_K, high_c - inside_k)
    return _Scale(low_c + inside_k, high_c + COOLING_SETBACK_K)
