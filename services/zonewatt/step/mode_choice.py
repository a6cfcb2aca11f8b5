"""Each zone's mode, from step to step. `changeover` has the rules; this gives them what they go by.

A mode is chosen as a step opens and stands to its end. A unit that is running keeps its mode.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Plan, Tick
from zonewatt.site import Site
from zonewatt.step.changeover import Changeover
from zonewatt.step.modes import COOLING, HEATING, NO_MODE, Modes
from zonewatt.step.states import Rooms
from zonewatt.step.timetable import Timetable

_SIGN_OF_ADVICE = {"heating": HEATING, "cooling": COOLING, None: NO_MODE}


class ModeChoice:
    def __init__(self, site: Site, timetable: Timetable, kept: Mapping[str, Sequence[float]]) -> None:
        self._site = site
        self._timetable = timetable
        self.changeover = Changeover(site, kept)
        at_start = Modes.of(site)
        used = self.changeover.used
        #: In the open step.
        self.modes = at_start.with_heating(np.where(used == NO_MODE, at_start.heating, used > 0))
        #: In the step before it.
        self.last_modes = self.modes

    @property
    def heating_ids(self) -> list[str]:
        return [zone.id for zone, heats in zip(self._site.zones, self.modes.heating, strict=True) if heats]

    def open_step(self, tick: Tick, rooms: Rooms, last_plans: Mapping[str, Plan], *, is_first: bool) -> None:
        self.last_modes = self.modes
        if self._site.mode == "both":
            self._choose(tick, rooms, last_plans, is_first=is_first)

    def _choose(self, tick: Tick, rooms: Rooms, last_plans: Mapping[str, Plan], *, is_first: bool) -> None:
        site = self._site
        changeover = self.changeover
        time_s = tick.time.timestamp()
        sign = self.modes.sign
        was_powered = ((rooms.last_w > 0) | rooms.has_called) & np.logical_not(rooms.by_itself)
        changeover.note(time_s - site.step_s, sign, was_powered)

        ahead = self._timetable.zone_bands_ahead(tick.time, site.horizon_steps, tick.bookings)
        if is_first:
            sign = changeover.at_first(sign, float(tick.forecast.outdoor_c.mean()))
            sign = changeover.as_it_ran(sign, np.where(rooms.by_itself, rooms.temp_c, np.nan), ahead[0])
        advice = self._advice(last_plans)
        chosen = changeover.choose(time_s, sign, advice, rooms.temp_c, ahead, self._timetable.limits)
        self.modes = self.modes.with_heating(np.where(rooms.running, sign, chosen) > 0)
        if is_first:
            # What a zone drew by itself is taken to have been in this mode.
            heated = np.where(rooms.by_itself, self.modes.heating, self.last_modes.heating)
            self.last_modes = self.last_modes.with_heating(heated)

    def _advice(self, plans: Mapping[str, Plan]) -> Floats:
        in_order = map(plans.get, self._site.index)
        return np.array([_SIGN_OF_ADVICE[plan.advice] if plan else NO_MODE for plan in in_order])
