"""The steering: set points that keep each step's mean on the meter within the cap, by priority.

All that the zones want lies along one path: each priority's comfort in turn, and then each one's
pre-cooling or pre-heating. Within a priority, rooms fall equally short in kelvin. In each beat the
steering goes as far along the path as the rest of the step's energy allows. Temperatures are depths.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import isnan

import numpy as np

from zonewatt.guard import trim_to_cap
from zonewatt.horizon import Floats
from zonewatt.site import Site
from zonewatt.step.steering.beat import Beat, Turn
from zonewatt.step.steering.droop import Droop
from zonewatt.step.steering.goals import Dials, Goals
from zonewatt.step.steering.response import Response
from zonewatt.step.steering.storing import Storing

#: It aims this part of the cap under it, and further by this many of its usual errors.
MARGIN, MARGIN_ERRORS = 0.01, 1.0
#: What an early beat has left is spent no faster than this, so that the next step starts near its cap.
CATCH_UP = 1.03
#: How much of a predicted surplus is handed out, and how much of a deficit is taken back.
SURPLUS, DEFICIT = 0.7, 1.2
#: Recent errors of this part of the cap halve what is handed out, which stills an oscillation.
UNREST = 0.1
#: A step's last beat keeps this many recent errors in hand, since no later one can make up for it.
LAST_CARE = 2.0
#: A set point is never further than this beyond its room: it would do no more, and be slow to take back.
REACH_K = 1.5
#: But that keeps it no further than this from comfort, or a sensor that reads short would drag it away.
FURTHEST_K = 2.5
#: The building is in use while this part of its floor is.
IN_USE = 0.25
_GOLDEN = 0.618034
_PRECISION = 0.002

#: Set points, and the power of the zones that have no thermostat.
_Outputs = tuple[Floats, Floats]


class Steering:
    def __init__(
        self,
        site: Site,
        dials: Dials,
        learned: Sequence[float] = (),
        *,
        live: bool = True,
        drawn_w: Floats | float = 0,
    ) -> None:
        """Unless it is `live` its set points do not reach the building, and so it learns nothing.
        `drawn_w` is what the zones draw as it takes over."""
        self._site, self._dials, self._live = site, dials, live
        self._area_m2 = np.array([zone.area_m2 for zone in site.zones]) * dials.is_thermostat
        self._rated_w = np.array([site.max_power_of(zone) for zone in site.zones])
        self.response = Response(site, self._area_m2, learned)
        self._droop, self._storing = Droop(dials.idle), Storing(site)
        self._span_k = float((dials.deepest - dials.idle + dials.step_k).max())
        # Each rounds at a point of its own, so that coarse thermostats do not all move at once.
        self._lean: Floats = np.arange(1, len(site.zones) + 1, dtype=float) * _GOLDEN % 1
        self._power_w: Floats = np.where(dials.is_thermostat, 0.0, drawn_w)
        self._power_change_w = 0.0
        self._was_known = self._withheld = False

    @property
    def learned(self) -> list[float]:
        return self.response.learned

    def turn(self, goals: Goals, beat: Beat) -> Turn:
        sign, response = self._site.sign, self.response
        self._droop.note(sign * beat.temp_c, response.pace.after(response.written), goals.planned)
        self._droop.forget(goals.held)
        measured, goals = sign * beat.temp_c + self._droop.k, self._with_droop(goals)
        self._observe(goals, beat, measured)
        goals, exhausted = self._storing.needed(goals), False
        reach = np.nan_to_num(
            self._dials.nearest(np.maximum(measured + REACH_K, goals.comfort - FURTHEST_K)), nan=np.inf
        )
        if not self._site.guard:
            setpoint, power_w = goals.planned, goals.request_w
        elif isnan(beat.power_w):
            setpoint, power_w = self._blind(goals, beat.cap_w)
        else:
            (setpoint, power_w), exhausted = self._steered(goals, beat, reach)
            power_w = trim_to_cap(power_w, goals.priority, beat.cap_w)
        response.written = np.where(self._dials.is_thermostat & self._live, setpoint, np.nan)
        self._power_change_w, self._power_w = float((power_w - self._power_w).sum()), power_w
        short_k = np.nan_to_num(np.maximum(np.minimum(goals.comfort, reach) - np.fmax(setpoint, measured), 0))
        withheld_w = response.gain * self._area_m2 * short_k + goals.request_w - power_w
        self._withheld = bool(withheld_w.any())
        setpoint_c = np.where(self._dials.is_thermostat, sign * setpoint, np.nan)
        return Turn(setpoint_c, power_w, withheld_w, exhausted)

    def _with_droop(self, goals: Goals) -> Goals:
        """The goals in each thermostat's own terms."""
        dials = self._dials
        droop_k = self._droop.made_up_k
        comfort, planned = (
            dials.nearest(x + droop_k * (x > dials.idle)) for x in (goals.comfort, goals.planned)
        )
        return replace(goals, comfort=comfort, planned=planned)

    def _observe(self, goals: Goals, beat: Beat, measured: Floats) -> None:
        response, occupied = self.response, goals.due_h == 0
        in_use = self._area_m2 @ occupied > IN_USE * self._area_m2.sum()
        known = self._live and beat.fresh and not isnan(beat.power_w)
        # Far under the cap the equipment runs in other ways than at it, which matters only if rooms went short.
        matters = self._withheld or max(beat.power_w, response.power_w) > beat.cap_w / 2
        if known and self._was_known and matters:
            response.learn(beat.power_w - self._power_change_w, fit=bool(in_use))
        self._was_known = known
        response.observe(measured, beat.power_w, occupied)
        if in_use and known:
            # What was shed is added, and what went into storing is taken off.
            in_effect = response.pace.in_effect
            short_k = np.nan_to_num(goals.comfort - np.minimum(measured, in_effect)) * occupied
            short_k[(short_k > 0) & (in_effect >= goals.comfort)] = 0.0
            self._storing.note(beat.power_w + (response.gain - response.rebound) * (self._area_m2 @ short_k))

    def _blind(self, goals: Goals, cap_w: float) -> _Outputs:
        """With no meter, a thermostat is served whole, if its rating fits, or else idles. None stores any."""
        dials, released = self._dials, self._dials.is_thermostat & np.isnan(goals.comfort)
        setpoint, power_w = np.where(released, np.nan, dials.idle), np.zeros(len(released))
        left_w = max(cap_w - self._rated_w @ released, 0.0)
        for place in np.argsort(goals.priority, kind="stable"):
            power_w[place] = min(goals.request_w[place], left_w)
            left_w -= power_w[place]
            if goals.comfort[place] > dials.idle[place] and self._rated_w[place] <= left_w:
                setpoint[place], left_w = goals.comfort[place], left_w - self._rated_w[place]
        return setpoint, power_w

    def _steered(self, goals: Goals, beat: Beat, reach: Floats) -> tuple[_Outputs, bool]:
        """The furthest outputs on the path that fit, and whether even its start does not."""
        along, length = self._path(goals, np.minimum(goals.planned, reach))
        most_w = self._most_w(beat)

        def fits(way: float) -> bool:
            setpoint, power_w = along(way)
            change_w = self.response.change_w(setpoint) + float((power_w - self._power_w).sum())
            return beat.power_w + change_w <= most_w

        if fits(length):
            return along(length), False
        low, high = 0.0, length
        while high - low > _PRECISION:
            middle = (low + high) / 2
            low, high = (middle, high) if fits(middle) else (low, middle)
        return along(low), low == 0

    def _most_w(self, beat: Beat) -> float:
        """The highest prediction that the coming beat may have."""
        response = self.response
        level_w = beat.cap_w * (1 - MARGIN) - MARGIN_ERRORS * response.error_w
        left_w = (level_w - beat.gone * beat.step_w) / (1 - beat.gone)
        if (1 - beat.gone) * self._site.step_s < 1.5 * self._site.beat_s:
            left_w -= LAST_CARE * response.unrest_w
        aim_w = min(left_w, CATCH_UP * level_w)
        held_w = beat.power_w + response.change_w(response.pace.in_effect)
        gap_w = aim_w - held_w - max(response.drift_w, 0.0)
        calm = 1 / (1 + response.unrest_w / (UNREST * beat.cap_w + 1e-9))
        return held_w + gap_w * (DEFICIT if gap_w < 0 else SURPLUS * calm * beat.fresh)

    def _path(self, goals: Goals, deepest: Floats) -> tuple[Callable[[float], _Outputs], float]:
        """The outputs at each point of the path, and its length: 1 for each priority, twice."""
        dials, span_k = self._dials, self._span_k
        levels, rank = np.unique(goals.priority, return_inverse=True)

        def along(way: float) -> _Outputs:
            short = np.clip(rank + 1 - way, 0, 1)
            short_of_plan = np.clip(len(levels) + rank + 1 - way, 0, 1)
            depth = np.maximum(goals.comfort - span_k * short, goals.planned - span_k * short_of_plan)
            return np.minimum(dials.nearest(depth, self._lean), deepest), goals.request_w * (1 - short)

        return along, 2.0 * len(levels)
