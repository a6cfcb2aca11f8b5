"""Fault detection for the zones' own meters. Once a step, each is compared with what its output was given.

A meter may read next to nothing, as if it were in kW; or only a part, as if it were on one phase; or flatline. It
is then not believed. One that reads far too much is believed, and its zone is counted as a fixed load.
"""

from collections.abc import Iterator

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.step.notices import Trouble

#: Parts of a zone's rating. A meter that is in kW, and is read as W, stays under this.
TINY_SHARE = 0.005
#: Any meter must show a power of this much.
VISIBLE_SHARE = 0.02
#: This much more than a zone is given is not explained by an error in its rating.
EXCESS_SHARE = 0.25
#: A meter that shows less than this part of what its zone is given may be on one phase of two or three.
PARTIAL_SHARE = 0.6
#: A sign of a fault must last this long to be reported, so that one odd step raises no notice.
CONFIRM_S = 1800.0


class ZoneMeters:
    def __init__(self, site: Site) -> None:
        count = len(site.zones)
        self._zone_ids = list(site.index)
        self._step_s = site.step_s
        self._rated_w = np.array([site.rated_power_of(zone) for zone in site.zones])
        self._tiny_w = TINY_SHARE * self._rated_w
        self._visible_w = VISIBLE_SHARE * self._rated_w
        #: Whether a meter has ever shown more than a tiny power, which proves its unit.
        self._is_unit_proved: Flags = np.zeros(count, dtype=bool)
        #: Over the last step: what each meter showed, and what its output was given.
        self._last_mean_w: Floats = np.full(count, np.nan)
        self._last_given_w: Floats = np.full(count, np.nan)
        #: What the output was given when its meter last moved.
        self._given_when_moved_w: Floats = np.full(count, np.nan)
        #: For how long each sign of a fault has lasted.
        self._tiny_s: Floats = np.zeros(count)
        self._partial_s: Floats = np.zeros(count)
        self._excess_s: Floats = np.zeros(count)
        self._flatline_s: Floats = np.zeros(count)

    @property
    def is_overdrawn(self) -> Flags:
        """Where a zone goes on drawing much more than it is given."""
        is_overdrawn: Flags = self._excess_s >= CONFIRM_S
        return is_overdrawn

    def believed(self, measured_w: Floats) -> Floats:
        """These readings, with NaN for each meter that is suspected."""
        is_still_tiny = (self._tiny_s > 0) & (measured_w <= self._tiny_w)
        is_suspected = is_still_tiny | (self._flatline_s >= CONFIRM_S) | (self._partial_s >= CONFIRM_S)
        return np.where(is_suspected, np.nan, np.maximum(measured_w, 0.0))

    def end_step(self, mean_w: Floats, given_w: Floats, is_calling: Flags, is_short: Flags) -> None:
        """`given_w` is NaN under local control, and for a thermostat, which `is_calling` or not.
        `is_short` marks the rooms that lack power."""
        is_tiny = mean_w <= self._tiny_w
        # A slow meter may still show the step before.
        is_excess = mean_w - np.maximum(given_w, self._last_given_w) > EXCESS_SHARE * self._rated_w
        self._check_tiny(mean_w, given_w, is_tiny, is_calling)
        self._check_partial(mean_w, given_w, is_tiny, is_short)
        self._excess_s = np.where(is_excess, self._excess_s + self._step_s, 0.0)
        # One that stays high while the output falls may well be right, and it is safer to think so.
        self._check_flatline(mean_w, given_w, is_exempt=is_tiny | is_excess)
        self._last_mean_w = mean_w
        self._last_given_w = given_w

    def _check_tiny(self, mean_w: Floats, given_w: Floats, is_tiny: Flags, is_calling: Flags) -> None:
        self._is_unit_proved |= mean_w > self._tiny_w
        # A thermostat may be satisfied and draw only its standby, so its meter need prove its unit only once.
        should_show = (given_w > self._visible_w) | (is_calling & (mean_w > 0) & ~self._is_unit_proved)
        lasted_s = np.where(should_show, self._tiny_s + self._step_s, self._tiny_s)
        goes_on = is_tiny & (should_show | ~self._is_unit_proved)
        self._tiny_s = np.where(goes_on, lasted_s, 0.0)

    def _check_partial(self, mean_w: Floats, given_w: Floats, is_tiny: Flags, is_short: Flags) -> None:
        is_partial = (mean_w < PARTIAL_SHARE * given_w) & ~is_tiny
        # A heater's own thermostat may take less than it is given, but not while its room is short.
        goes_on = is_partial & (is_short | (self._partial_s >= CONFIRM_S))
        lasted_s = np.where(goes_on, self._partial_s + self._step_s, 0.0)
        # A step with next to no power says nothing either way.
        self._partial_s = np.where(given_w > self._visible_w, lasted_s, self._partial_s)

    def _check_flatline(self, mean_w: Floats, given_w: Floats, is_exempt: Flags) -> None:
        is_flat = np.isclose(mean_w, self._last_mean_w, rtol=1e-9, atol=0) & ~is_exempt
        keeps_reference = is_flat & np.isfinite(self._given_when_moved_w)
        self._given_when_moved_w = np.where(keeps_reference, self._given_when_moved_w, given_w)
        should_have_moved = np.abs(given_w - self._given_when_moved_w) > 2 * self._visible_w
        self._flatline_s = np.where(is_flat & should_have_moved, self._flatline_s + self._step_s, 0.0)

    def troubles(self) -> Iterator[Trouble]:
        for place in np.flatnonzero(np.maximum(self._tiny_s, self._flatline_s) >= CONFIRM_S):
            zone = self._zone_ids[place]
            shown = f"{self._last_mean_w[place]:.4g} W"
            if self._flatline_s[place]:
                text = f"The point '{zone} power' stays at {shown} whatever the output, and is not believed."
                yield Trouble("sensor_stuck", zone, text, "power")
            else:
                text = (
                    f"The point '{zone} power' shows {shown} though the zone should be drawing; "
                    "check its `unit`, and the supply."
                )
                yield Trouble("wrong_unit", zone, text, "power")
        for place in np.flatnonzero((self._partial_s >= CONFIRM_S) & (self._flatline_s < CONFIRM_S)):
            zone = self._zone_ids[place]
            text = (
                f"The point '{zone} power' shows much less than the zone is given, and is not believed. "
                "Check that it measures every phase, and `max_power_w`."
            )
            yield Trouble("sensor_fault", zone, text, "partial power")
        for place in np.flatnonzero(self.is_overdrawn):
            zone = self._zone_ids[place]
            text = (
                f"Zone {zone} draws {self._last_mean_w[place]:,.0f} W where it is given "
                f"{self._last_given_w[place]:,.0f} W, and is counted first."
            )
            yield Trouble("output_outranked", zone, text, "power")
