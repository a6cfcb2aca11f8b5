"""What plant-sim needs of a simulated building, and how one is brought to its first step."""

from typing import Literal, Protocol

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site import Site
from zonewatt.step.thermostat import Thermostats
from zonewatt.step.timetable import Timetable

PlantName = Literal["rc", "energyplus"]
WARM_UP_DAYS = 3
#: Where the warm-up starts.
START_C = {"cooling": 28.0, "heating": 16.0}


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
    """A building with thermostats and one meter. It advances by the steering's beat."""

    #: Over the last beat: what each thermostat held to, if that is known, and the meter's mean.
    setpoint_c: Floats
    metered_w: float

    def warm_up(self, step: int) -> None:
        """Run the days before this step under its own thermostats."""

    def run(self, beat: int, setpoint_c: Floats, power_w: Floats) -> None:
        """NaN leaves a thermostat to itself. `power_w` is for the zones that have none."""


class Equipment:
    """Turns the power that zones draw into heat in a building."""

    def __init__(self, site: Site, building: Building) -> None:
        self._site, self._building, self._timetable = site, building, Timetable(site)
        self._heat_per_w = np.array([site.sign * site.cop_of(zone) for zone in site.zones])
        self._gains_w = np.array([zone.gains_w_per_m2 * zone.area_m2 for zone in site.zones])

    def run(self, step: int, power_w: Floats) -> None:
        occupied = self._timetable.zone_bands(self._site.time_of(step)).occupied
        self._building.advance(step, self._heat_per_w * power_w, self._gains_w * occupied)

    def warm_up(self, first_step: int) -> Floats:
        """Run the days before under plain thermostats, so the walls start as in a building in use."""
        thermostats, power_w = Thermostats(self._site), np.zeros(len(self._site.zones))
        for step in range(first_step - self._site.steps_in(WARM_UP_DAYS), first_step):
            bands = self._timetable.zone_bands(self._site.time_of(step + 1))
            power_w = thermostats.request_w(self._building.temp_c, power_w, bands)
            self.run(step, power_w)
        return power_w
