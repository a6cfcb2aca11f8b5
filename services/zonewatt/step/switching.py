"""On/off equipment: a step's mean powers as runs, which keep the minimum times and fit every cap at every moment.

Each unit is owed the energy that it was planned and has not had. It starts when it is owed half a shortest
run, and stops when it has had as much too much. Units are served by priority, and then the most owed first.
One that is kept out only by others' minimum on times holds its place, so that no smaller one takes it.
"""

from collections.abc import Iterator, Mapping, Sequence
from math import exp

import numpy as np

from zonewatt.guard import Caps
from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.step.modes import Modes
from zonewatt.step.notices import Trouble

MINUTE_S = 60
#: A unit that runs keeps its place against one that is owed this much longer a run.
STAYING_S = 120.0
#: What a running unit is owed fades, so that units which all want to run all the time take turns.
FADING_S = 3600.0
RECENT_S = 900.0
#: The part of a step's swing that is taken into the figure.
SWING_SHARE = 0.25
_NEVER_S = -1e12


class Switchboard:
    def __init__(self, site: Site, kept: Mapping[str, Sequence[float]]) -> None:
        self._ids, units = list(site.index), [site.on_off_of(zone) for zone in site.zones]
        self.is_unit = np.array([each is not None for each in units])
        self._on_s, self._off_s = np.array([(u.min_on_s, u.min_off_s) if u else (0.0, 0.0) for u in units]).T
        rows = (kept.get(zone_id, ()) for zone_id in site.index)
        on, self.since_s = np.array([row if len(row) == 2 else (0.0, _NEVER_S) for row in rows]).T
        self.on: Flags = (on > 0) & self.is_unit
        #: In seconds of running.
        self._owed_s, self._duty = np.zeros((2, len(units)))
        #: The share of the last while for which each has run.
        self.recent = self.on * 1.0
        self._at_s: float | None = None
        self._cut: set[int] = set()

    @property
    def kept(self) -> dict[str, list[float]]:
        return {
            self._ids[p]: [float(self.on[p]), float(self.since_s[p])] for p in np.flatnonzero(self.is_unit)
        }

    def decide(
        self, time_s: float, mean_w: Floats, priorities: Sequence[int], modes: Modes, caps: Caps
    ) -> Floats:
        """Every zone's power from now on. The caller says with `note` what it has then switched."""
        self._count(time_s, mean_w, rated_w := modes.most_w)
        duty, owed_s, held = self._duty, self._owed_s, np.abs(time_s - self.since_s)
        locked = self.on & (held < self._on_s)
        starts = ~self.on & (held >= self._off_s) & (owed_s >= self._on_s * (1 - duty) / 2)
        wants = (duty > 0) & (starts | (self.on & (owed_s > -self._off_s * duty / 2)))
        order = np.lexsort((-owed_s - STAYING_S * self.on, np.array(priorities)))
        power_w, left_w = np.zeros(len(duty)), caps.cap_w.copy()

        def fits(place: int, room_w: Floats) -> bool:
            return bool((rated_w[place] <= room_w[caps.inside[:, place]] + 1e-9).all())

        for place in order[locked[order]].tolist():
            if fits(place, left_w):
                power_w[place], left_w = rated_w[place], left_w - rated_w[place] * caps.inside[:, place]
            else:
                self._cut.add(place)
        # What the locked units that come later in the order hold, and what is kept for those that wait on them.
        later_w, kept_w = caps.inside @ power_w, np.zeros(len(left_w))
        for level in np.split(order, np.flatnonzero(np.diff(np.asarray(priorities)[order])) + 1):
            for place in level[(wants | locked)[level]].tolist():
                takes_w = rated_w[place] * caps.inside[:, place]
                if locked[place]:
                    later_w = later_w - power_w[place] * caps.inside[:, place]
                elif fits(place, left_w if self.on[place] else left_w - kept_w):
                    power_w[place], left_w = rated_w[place], left_w - takes_w
                elif fits(place, left_w + later_w - kept_w):
                    kept_w = kept_w + takes_w
            if (steady := level[~self.is_unit[level]]).size:
                # The margin keeps rounding from taking a step's mean over the cap.
                left = Caps(np.maximum(left_w - 1e-12 * caps.cap_w, 0.0), caps.inside[:, steady])
                power_w[steady] = left.trim(mean_w[steady], [0] * len(steady))
                left_w = left_w - left.inside @ power_w[steady]
        return power_w

    def _count(self, time_s: float, mean_w: Floats, rated_w: Floats) -> None:
        seconds = 0.0 if self._at_s is None else min(abs(time_s - self._at_s), RECENT_S)
        owed_s = self._owed_s + (self._duty - self.on) * seconds
        owed_s *= np.where((self.on & (owed_s > 0)) | (self._duty == 0), exp(-seconds / FADING_S), 1.0)
        most_s = np.maximum(self._on_s, self._off_s) + STAYING_S * 2
        self._owed_s, self._at_s = np.clip(owed_s, -most_s, most_s), time_s
        self._duty = np.minimum(mean_w / np.maximum(rated_w, 1e-9), 1.0).round(6) * self.is_unit
        self.recent = self.on + (self.recent - self.on) * exp(-seconds / RECENT_S)

    def note(self, time_s: float, on: Flags, anyway: Flags | bool = False) -> None:
        """One that runs `anyway` is not ours to switch, and its rest begins when that ends."""
        ours = on & self.is_unit & ~np.asarray(anyway)
        self.since_s, self.on = np.where((ours != self.on) | (on & anyway), time_s, self.since_s), ours

    def troubles(self) -> Iterator[Trouble]:
        """Since the last call."""
        cut, self._cut = sorted(self._cut), set()
        for zone in map(self._ids.__getitem__, cut):
            yield Trouble(
                "run_cut_short",
                zone,
                f"Zone {zone} was switched off before its minimum on time, to keep a cap.",
            )


class Swing:
    """A switched room's air swings within a step. Its controller is given the step's mean, and the swing."""

    def __init__(self, is_unit: Flags) -> None:
        self._is_unit = is_unit
        self._sum, self._seconds, self.swing_k = np.zeros((3, len(is_unit)))
        self._low_c, self._high_c = np.full((2, len(is_unit)), np.nan)

    def note(self, seconds: float, temp_c: Floats) -> None:
        known = np.isfinite(temp_c)
        self._sum += seconds * np.where(known, temp_c, 0.0)
        self._seconds += seconds * known
        self._low_c, self._high_c = np.fmin(self._low_c, temp_c), np.fmax(self._high_c, temp_c)

    def end_step(self, temp_c: Floats) -> Floats:
        """The readings now, with the means in their place for the switched rooms."""
        known = self._is_unit & (self._seconds > 0) & np.isfinite(temp_c)
        mean_c = (self._sum / np.maximum(self._seconds, 1e-9)).round(4)
        self.swing_k += SWING_SHARE * np.where(known, (self._high_c - self._low_c) / 2 - self.swing_k, 0.0)
        self._sum[:] = self._seconds[:] = 0.0
        self._low_c[:] = self._high_c[:] = np.nan
        return np.where(known, mean_c, temp_c)
