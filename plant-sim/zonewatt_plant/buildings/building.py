"""What plant-sim needs of a simulated building, and how one is brought to its first step."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Literal, Protocol

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Booking
from zonewatt.site import Site
from zonewatt.step.changeover import Changeover
from zonewatt.step.modes import Modes
from zonewatt.step.thermostat import thermostat_w
from zonewatt.step.timetable import Timetable
from zonewatt_plant.buildings.cycling import CyclingThermostats

PlantName = Literal["rc", "energyplus"]
WARM_UP_DAYS = 3
#: Where the warm-up starts.
START_C = {"cooling": 28.0, "heating": 16.0, "both": 22.0}
#: Furniture and fittings follow the air within minutes. With the bare air's heat capacity a room would
#: cross its dead band in a minute; with this many times as much, units that cycle start a few times an hour.
FURNITURE_MULTIPLIER = 8.0


class Simulated(Protocol):
    #: Each zone's air, now.
    temp_c: Floats

    def snapshot(self) -> list[float]:
        """Its whole state, if it can be restored later; else nothing."""
        return []

    def restore(self, snapshot: list[float]) -> bool:
        """Take up a snapshot, and say whether that could be done."""
        return False

    def close(self) -> None:
        """Let go of whatever it holds beyond memory."""
        return


class Building(Simulated, Protocol):
    def advance(self, step: int, hvac_w: Floats, gains_w: Floats) -> None:
        """Run one step, with this heat into each zone from its terminal and from its occupants."""


class MeteredBuilding(Simulated, Protocol):
    """A building with thermostats and one meter. It advances by the site's control interval."""

    #: Over the last interval: what each thermostat held to, if that is known.
    setpoint_c: Floats
    #: The mean of the heating and cooling that counts against the cap, fans and pumps included.
    hvac_w: float
    #: The mean on the meter that the cap covers. Export is negative.
    metered_w: float
    #: The thermostats of the units that cycle.
    thermostats: CyclingThermostats

    def warm_up(self, step: int) -> None:
        """Run the days before this step under its own thermostats."""

    def run(
        self, interval: int, setpoint_c: Floats, power_w: Floats, modes: Modes, bookings: Sequence[Booking]
    ) -> None:
        """NaN leaves a thermostat to itself. `power_w` is for the zones that have none."""


def building_step_s(site: Site) -> int:
    """What a drawn building advances by: the control interval where the demand limiter runs, or a step."""
    return site.control_interval_s if site.has_demand_limiter else site.step_s


class Equipment:
    """Turns the power that zones draw into heat in a building, which advances in parts of a step."""

    def __init__(self, site: Site, building: Building, part_s: int | None = None) -> None:
        self._site = site
        self._building = building
        self._timetable = Timetable(site)
        self._part = timedelta(seconds=part_s or building_step_s(site))
        self._modes = Modes.of(site)
        self._gains_w = np.array([zone.gains_w_per_m2 * zone.area_m2 for zone in site.zones])

    def run_part(self, part: int, power_w: Floats, modes: Modes, bookings: Sequence[Booking] = ()) -> None:
        step, rest = divmod(part * self._part, self._site.step)
        occupied = self._timetable.zone_bands(self._site.time_of(step) + rest, bookings).occupied
        self._building.advance(part, modes.sign * modes.cop * power_w, np.where(occupied, self._gains_w, 0.0))

    def run(
        self, step: int, power_w: Floats, modes: Modes | None = None, bookings: Sequence[Booking] = ()
    ) -> None:
        modes = modes or self._modes
        parts = self._site.step // self._part
        occupied = self._timetable.zone_bands(self._site.time_of(step), bookings).occupied
        gains_w = np.where(occupied, self._gains_w, 0.0)
        for part in range(step * parts, (step + 1) * parts):
            self._building.advance(part, modes.sign * modes.cop * power_w, gains_w)

    def warm_up(self, first_step: int) -> tuple[Floats, Modes]:
        """Run the days before under plain thermostats, so the walls start as in a building in use."""
        site = self._site
        limits = self._timetable.limits
        modes = self._modes
        power_w = np.zeros(len(site.zones))
        changeover = Changeover(site, {})
        for step in range(first_step - site.steps_in(WARM_UP_DAYS), first_step):
            ahead = self._timetable.zone_bands_ahead(site.time_of(step + 1), 1)
            temp_c = self._building.temp_c
            no_advice = np.zeros(len(site.zones))
            sign = changeover.choose(0.0, modes.sign, no_advice, temp_c, ahead, limits)
            power_w = np.where(sign == modes.sign, power_w, 0.0)
            modes = modes.with_heating(sign > 0)
            power_w = thermostat_w(modes, temp_c, power_w, ahead[0].within(limits))
            self.run(step, power_w, modes)
        return power_w, modes
