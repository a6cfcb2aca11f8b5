"""The steering: set points that keep each step's mean on the meter within the cap, by priority.

All that the zones want lies along one path: each priority's limits in turn, then each one's comfort, and
then each one's pre-cooling or pre-heating. Within a priority, rooms fall equally short in kelvin. In each beat the
steering goes as far along the path as the rest of the step's energy allows. Temperatures are depths.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import isnan

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site import Site
from zonewatt.step.modes import Modes
from zonewatt.step.steering.beat import Beat, Turn
from zonewatt.step.steering.droop import Droop
from zonewatt.step.steering.goals import Goals
from zonewatt.step.steering.ratings import by_ratings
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
        self, site: Site, learned: Sequence[float] = (), *, live: bool = True, drawn_w: Floats | float = 0
    ) -> None:
        """Unless it is `live` its set points do not reach the building, and so it learns nothing.
        `drawn_w` is what the zones with no thermostat draw from the meter as it takes over."""
        self._site, self._live, self._modes, count = site, live, Modes.of(site), len(site.zones)
        self._floor_m2, self._area_m2 = np.array([zone.area_m2 for zone in site.zones]), np.zeros(0)
        self.response, self._droop, self._storing = Response(site, learned), Droop(count), Storing(site)
        # Each rounds at a point of its own, so that coarse thermostats do not all move at once.
        self._lean: Floats = np.arange(1, count + 1, dtype=float) * _GOLDEN % 1
        self._power_w: Floats = np.zeros(count) + drawn_w
        self._power_change_w = 0.0
        self._was_known = self._withheld = False

    @property
    def learned(self) -> list[float]:
        return self.response.learned

    def turn(self, goals: Goals, beat: Beat) -> Turn:
        dials, modes, response = goals.dials, goals.modes, self.response
        turned, self._modes = modes.sign != self._modes.sign, modes
        # The one gain is for cooling, where a site does both.
        self._area_m2 = (
            self._floor_m2 * (dials.is_thermostat & modes.counts) * (modes.table[0, 0] / modes.cop)
        )
        response.weigh(self._area_m2, turned)
        self._droop.note(
            modes.sign * beat.temp_c, response.pace.after(response.written), goals.planned, dials.idle
        )
        self._droop.forget(goals.held | turned)
        measured, goals = modes.sign * beat.temp_c + self._droop.k, self._with_droop(goals)
        self._observe(goals, beat, measured)
        goals, exhausted = self._storing.needed(goals), False
        reach = np.nan_to_num(
            dials.nearest(np.maximum(measured + REACH_K, goals.comfort - FURTHEST_K)), nan=np.inf
        )
        caps = replace(goals.caps, cap_w=np.append(beat.cap_w, goals.caps.cap_w[1:]))
        if not self._site.guard:
            setpoint, power_w = goals.planned, goals.request_w
        elif isnan(beat.power_w):
            setpoint, power_w = by_ratings(goals, goals.comfort, measured, caps)
        else:
            (setpoint, power_w), exhausted = self._steered(_within_circuits(goals, measured), beat, reach)
            power_w = caps.trim(power_w, goals.priority, goals.essential_w)
        response.written = np.where(dials.is_thermostat & self._live, setpoint, np.nan)
        counted_w = power_w * modes.counts
        self._power_change_w, self._power_w = float((counted_w - self._power_w).sum()), counted_w
        short_k = np.nan_to_num(np.maximum(np.minimum(goals.comfort, reach) - np.fmax(setpoint, measured), 0))
        withheld_w = response.gain * self._area_m2 * short_k + goals.request_w - power_w
        self._withheld = bool(withheld_w.any())
        return Turn(
            np.where(dials.is_thermostat, modes.sign * setpoint, np.nan), power_w, withheld_w, exhausted
        )

    def _with_droop(self, goals: Goals) -> Goals:
        """The goals in each thermostat's own terms."""
        dials = goals.dials
        droop_k = self._droop.made_up_k
        comfort, planned = (
            dials.nearest(x + droop_k * (x > dials.idle)) for x in (goals.comfort, goals.planned)
        )
        return replace(goals, limit=goals.limit + droop_k, comfort=comfort, planned=planned)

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

    def _steered(self, goals: Goals, beat: Beat, reach: Floats) -> tuple[_Outputs, bool]:
        """The furthest outputs on the path that fit, and whether even its start does not."""
        along, length = self._path(goals, np.minimum(goals.planned, reach))
        most_w = self._most_w(beat)

        def fits(way: float) -> bool:
            setpoint, power_w = along(way)
            change_w = self.response.change_w(setpoint) + float(
                (power_w * goals.modes.counts - self._power_w).sum()
            )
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
        """The outputs at each point of the path, and its length: 1 for each priority in each of its parts."""
        dials, counts = goals.dials, goals.modes.counts
        span_k = float((dials.deepest - dials.idle + dials.step_k).max())
        levels, rank = np.unique(goals.priority, return_inverse=True)
        first = len(levels) * bool(np.isfinite(goals.limit).any() or goals.essential_w.any())
        ends = rank + 1 + np.array([[0], [first], [first + len(levels)]])
        wanted = np.array([goals.limit, goals.comfort, goals.planned])

        def along(way: float) -> _Outputs:
            short = np.clip(ends - way, 0, 1) * counts
            depth = (wanted - span_k * short).max(axis=0)
            power_w = goals.request_w * (1 - short[1]) + goals.essential_w * (short[1] - short[0])
            return np.minimum(dials.nearest(depth, self._lean), deepest), power_w

        return along, first + 2.0 * len(levels)


def _within_circuits(goals: Goals, measured: Floats) -> Goals:
    """The one meter does not say what a circuit draws, so its thermostats are held to their ratings."""
    if len(goals.caps.cap_w) == 1:
        return goals
    circuits = replace(goals.caps, cap_w=np.append(np.inf, goals.caps.cap_w[1:]))
    comfort, request_w = by_ratings(goals, goals.comfort, measured, circuits)
    planned, _ = by_ratings(
        goals, np.where(comfort < goals.comfort, comfort, goals.planned), measured, circuits
    )
    # One that would only store must not take the place of another's comfort.
    planned = comfort if (planned < comfort).any() else planned
    return replace(
        goals,
        limit=np.minimum(goals.limit, comfort),
        comfort=comfort,
        planned=planned,
        request_w=request_w,
        essential_w=np.minimum(goals.essential_w, request_w),
    )
