"""Zones' own meters, held against what their outputs were given. Each is judged once a step."""

from collections.abc import Iterator

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.step.notices import Trouble

#: Of a zone's rating: what a meter in kW stays under; a power that it must show; and one that is too much.
TINY, CLEAR, EXCESS = 0.005, 0.02, 0.25
PATIENCE_S = 1800.0
#: A meter that shows less than this part of what its zone is given may be on one phase of two or three.
PART = 0.6


class ZoneMeters:
    def __init__(self, site: Site) -> None:
        self._ids, self._step_s, count = list(site.index), site.step_s, len(site.zones)
        self._rated_w = np.array([site.rated_power_of(zone) for zone in site.zones])
        self._proved = np.zeros(count, dtype=bool)
        self._mean_w = self._anchor_w = self._given_w = np.full(count, np.nan)
        self._tiny_s, self._excess_s, self._frozen_s = np.zeros((3, count))
        self._partial_s = np.zeros(count)

    @property
    def overdrawn(self) -> Flags:
        """Where a zone goes on drawing much more than it is given."""
        overdrawn: Flags = self._excess_s >= PATIENCE_S
        return overdrawn

    def believed(self, measured_w: Floats) -> Floats:
        """NaN for a meter that is doubted."""
        doubted = ((self._tiny_s > 0) & (measured_w <= TINY * self._rated_w)) | (self._frozen_s >= PATIENCE_S)
        doubted |= self._partial_s >= PATIENCE_S
        return np.where(doubted, np.nan, np.maximum(measured_w, 0.0))

    def end_step(self, mean_w: Floats, given_w: Floats, calling: Flags, is_short: Flags) -> None:
        """`given_w` is NaN for a thermostat, which is `calling` or not, and for a zone that runs by itself."""
        step_s, clear_w = self._step_s, CLEAR * self._rated_w
        tiny = mean_w <= TINY * self._rated_w
        self._proved |= mean_w > TINY * self._rated_w
        # A thermostat may be satisfied and draw only its standby, so its meter need prove its unit only once.
        should_show = (given_w > clear_w) | (calling & (mean_w > 0) & ~self._proved)
        self._tiny_s = (self._tiny_s + step_s * should_show) * tiny * (should_show | ~self._proved)
        # A heater's own thermostat may take less than it is given, but not while its room is short.
        is_partial = (mean_w < PART * given_w) & ~tiny
        goes_on = np.where(given_w > clear_w, is_partial & (is_short | (self._partial_s >= PATIENCE_S)), True)
        self._partial_s = (self._partial_s + step_s * (is_partial & (given_w > clear_w))) * goes_on
        # A slow meter may still show the step before.
        excess = mean_w - np.maximum(given_w, self._given_w) > EXCESS * self._rated_w
        self._excess_s = (self._excess_s + step_s) * excess
        # One that stays high while the output falls may well be right, and it is safer to think so.
        still = np.isclose(mean_w, self._mean_w, rtol=1e-9, atol=0) & ~tiny & ~excess
        self._anchor_w = np.where(still & np.isfinite(self._anchor_w), self._anchor_w, given_w)
        self._frozen_s = (self._frozen_s + step_s) * (
            still & (np.abs(given_w - self._anchor_w) > 2 * clear_w)
        )
        self._mean_w, self._given_w = mean_w, given_w

    def troubles(self) -> Iterator[Trouble]:
        for place in np.flatnonzero(np.maximum(self._tiny_s, self._frozen_s) >= PATIENCE_S):
            zone, shown = self._ids[place], f"{self._mean_w[place]:.4g} W"
            if self._frozen_s[place]:
                text = f"The point '{zone} power' stays at {shown} whatever the output, and is not believed."
                yield Trouble("sensor_stuck", zone, text, "power")
            else:
                text = f"The point '{zone} power' shows {shown} though the zone should be drawing"
                yield Trouble("wrong_unit", zone, f"{text}; check its `unit`, and the supply.", "power")
        for place in np.flatnonzero((self._partial_s >= PATIENCE_S) & (self._frozen_s < PATIENCE_S)):
            zone = self._ids[place]
            text = (
                f"The point '{zone} power' shows much less than the zone is given, and is not believed. "
                "Check that it measures every phase, and `max_power_w`."
            )
            yield Trouble("sensor_fault", zone, text, "partial power")
        for place in np.flatnonzero(self.overdrawn):
            zone, given_w = self._ids[place], self._given_w[place]
            text = f"Zone {zone} draws {self._mean_w[place]:,.0f} W where it is given {given_w:,.0f} W"
            yield Trouble("output_outranked", zone, f"{text}, and is counted first.", "power")
