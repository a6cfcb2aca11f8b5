"""The watch over all rooms: which readings to believe, which zones to hold, and what to say of them.

The caller tells it what stands in the outputs, and lets it look whenever there are new readings and at least
once a beat. It is told of each step's plans, and of each step's end.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from math import inf

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Hold, HoldCause
from zonewatt.step.conductor import Conductor
from zonewatt.step.notices import Trouble
from zonewatt.step.watch.answers import KEPT, SAMPLE_S, Answers, State
from zonewatt.step.watch.jumps import Jumps
from zonewatt.step.watch.stillness import Stillness
from zonewatt.step.watch.strays import Strays

#: What a failed sensor sends: zero, in either scale.
BLANKS_C = (0.0, -160 / 9)
USUAL_C = 20.0
#: The air and the sensor take this long to settle after a window is shut.
AIRING_S = 900.0
#: And this long after a room's own thermostat starts or ends its day.
SETTLING_S = 1800.0
#: A plan says what to expect if its power was given, to within this. Less than this is no power at all.
SAME_K, OFF_K = 0.5, 0.05
#: A heated room may be warm by itself, unless it is this much colder outside than its band.
COLD_OUTSIDE_K = 10.0
AGREES_K = 0.5
STILL_S = 900.0
RISKY_K, RISKY_S = 2.0, 900.0
#: How far a room may have gone while its sensor was stuck, beyond what any reading may move.
UNSEEN_K = 3.0
#: Which of the figures that are kept for a zone are depths. They are kept as temperatures.
_SIGNED = np.array([1, 0, 1, 1, 1, 1, 0, 0], dtype=bool)


@dataclass(frozen=True)
class Driven:
    """What stands in the outputs. Each is NaN where the zone has another kind, or runs by itself."""

    power_w: Floats
    setpoint_c: Floats
    #: What it draws at this moment, where that is known better: by its own meter, or by its switch.
    measured_w: Floats | float = np.nan


class RoomWatch:
    def __init__(self, conductor: Conductor, kept: Mapping[str, Sequence[float]]) -> None:
        self._conductor, self._site, self._modes = conductor, (site := conductor.site), conductor.modes
        self._ids, count = list(site.index), len(site.zones)
        rows = [kept.get(zone_id, ()) for zone_id in site.index]
        known = np.array([row if len(row) == len(_SIGNED) else [np.nan] * len(_SIGNED) for row in rows]).T
        known[_SIGNED] *= self._modes.sign
        self._own_w = np.array([zone.safe_power_w for zone in site.zones])
        self._jumps = Jumps(known[:3], np.array([site.is_two_way(zone) for zone in site.zones]))
        self._stillness = Stillness(known[3:])
        self._answers, self._strays = Answers(count), Strays(count)
        self._answers.turn(np.zeros(count, dtype=bool), *self._powers_k)
        self._depth = self._planned = self._request_k = self._last_k = np.full(count, np.nan)
        self._is_thermostat = np.array([site.has_thermostat(zone) for zone in site.zones])
        self._aired_s = np.full(count, -inf)
        self._open = self._aired = self._risky = self._changing = np.zeros(count, dtype=bool)
        self._looked_s = self._sampled_s = -inf
        self._slot: object = None
        self._band, self._edge = np.full((2, count), np.nan), np.full(count, -inf)
        self.outdoor_c = np.nan

    @property
    def kept(self) -> dict[str, list[float]]:
        """What must outlive the process, so that a restart does not believe a bad sensor anew."""
        rows = np.vstack((self._jumps.kept, self._stillness.kept)).T
        rows[:, _SIGNED] *= self._modes.sign[:, None]
        return {
            zone: row.tolist() for zone, row in zip(self._ids, rows, strict=True) if np.isfinite(row).all()
        }

    @property
    def temp_c(self) -> Floats:
        """The readings that are believed."""
        doubted = (self._jumps.shift_k != 0) | self._stillness.withheld
        return np.where(doubted, np.nan, self._modes.sign * self._depth)

    def look(self, time_s: float, temp_c: Floats, read_at_s: Floats, driven: Driven, is_open: Flags) -> None:
        """`driven` has stood since the last look. `is_open` is where a window is."""
        self._follow(time_s)
        sign, seconds = self._modes.sign, min(abs(time_s - self._looked_s), KEPT * SAMPLE_S)
        self._looked_s, self._depth, self._open = time_s, sign * temp_c, is_open
        self._aired_s[is_open] = time_s
        airing = np.abs(time_s - self._aired_s) <= AIRING_S
        self._aired = self._aired | airing
        push_k, setpoint = driven.power_w / self._modes.w_per_k, sign * driven.setpoint_c
        drawn_k = np.where(
            np.isnan(driven.measured_w + push_k), push_k, driven.measured_w / self._modes.w_per_k
        )
        self._judge_jumps(seconds, read_at_s, drawn_k, setpoint, airing)
        self._depth = self._stillness.take(time_s, self._depth)
        samples = int(min(abs(time_s - self._sampled_s) / SAMPLE_S + 0.1, KEPT if self._sampled_s > 0 else 1))
        for _ in range(samples):
            self._sampled_s = time_s
            self._sample(np.where(airing, np.nan, self._depth), push_k, setpoint)

    @property
    def _powers_k(self) -> tuple[Floats, Floats]:
        return self._own_w / self._modes.w_per_k, self._modes.most_w / self._modes.w_per_k

    def _follow(self, time_s: float) -> None:
        """The conductor's modes, and the bands of the step."""
        site, timetable = self._site, self._conductor.timetable
        modes, tick = self._conductor.modes, self._conductor.tick
        if modes is not self._modes:
            turned, self._modes, self._slot = modes.sign != self._modes.sign, modes, None
            self._depth = np.where(turned, -self._depth, self._depth)
            self._jumps.turn(turned)
            self._stillness.turn(turned)
            self._answers.turn(turned, *self._powers_k)
            self._last_k = np.where(turned, np.nan, self._last_k)
        if (slot := (time_s // site.step_s, tick.bookings if tick else [])) != self._slot:
            begins = datetime.fromtimestamp(slot[0] * site.step_s, UTC)
            bands = timetable.zone_bands_ahead(begins, site.horizon_steps + 1, slot[1])
            near, far = bands.signed_edge(modes.sign), -bands.signed_edge(-modes.sign)
            coming = near[bands.occupied.argmax(axis=0), np.arange(len(self._ids))]
            self._slot, self._edge = slot, np.maximum(coming, timetable.limits.signed_edge(modes.sign))
            before = timetable.zone_bands(begins - timedelta(seconds=SETTLING_S))
            self._changing = before.occupied != bands.occupied[0]
            self._band = np.where(bands.occupied[0], (near[0], far[0]), np.nan)

    def _judge_jumps(
        self, seconds: float, read_at_s: Floats, push_k: Floats, setpoint: Floats, airing: Flags
    ) -> None:
        sign, jumps, (near, far) = self._modes.sign, self._jumps, self._band
        # A thermostat of its own may hold the band, or in an empty room turn off.
        aims = np.where(np.isnan(setpoint), (np.where(np.isnan(near), -inf, near), self._edge), setpoint)
        jumps.leeway.allow(seconds, push_k, aims - jumps.last)
        jumps.leeway.up_k[self._stillness.withheld] = jumps.leeway.down_k[self._stillness.withheld] = UNSEEN_K
        blank = np.abs((sign * self._depth)[:, None] - BLANKS_C).min(axis=1) < 1e-6
        usual = np.where(np.isfinite(self._edge), self._edge, sign * USUAL_C)
        jumps.take(self._depth, read_at_s, blank, usual, self._changing & np.isnan(push_k))
        agrees = (self._depth > near - AGREES_K) & (self._depth < far + AGREES_K)
        explained = (airing & ~blank) | (self._answers.deaf & ~jumps.dead)
        jumps.pardon(self._looked_s, agrees & (np.isfinite(push_k) | self._is_thermostat), explained)
        # A doubted reading that goes on saying that the room is far too deep may be right.
        too_deep = (jumps.moving_for_s(self._looked_s) >= RISKY_S) & (self._depth > far + RISKY_K)
        self._risky = (self._risky | too_deep) & (jumps.shift_k != 0)

    def _sample(self, depth: Floats, push_k: Floats, setpoint: Floats) -> None:
        """A reading that has jumped and moves may be a failed heater's. One that is still is `Stillness`'s."""
        time_s, sign = self._looked_s, self._modes.sign
        still = self._stillness.withheld | (np.abs(time_s - self._stillness.moved_at_s) > STILL_S)
        self._answers.sample(time_s, depth, push_k, self._edge, still | self._jumps.dead)
        loaded = sign * self.outdoor_c < self._band[0] - COLD_OUTSIDE_K * (sign > 0)
        off = loaded & ((push_k < OFF_K) | (setpoint < self._band[1]))
        self._strays.sample(SAMPLE_S, np.where(self._jumps.dead, np.nan, depth), setpoint, off, self._band)

    def expect(self, planned_c: Floats, request_w: Floats) -> None:
        """A step's plans: where each ends it, NaN without one, and the power that this takes."""
        self._follow(self._looked_s)
        self._planned, self._request_k = self._modes.sign * planned_c, request_w / self._modes.w_per_k

    def end_step(self, given_w: Floats) -> Flags:
        """`given_w` is the step's mean, as in `Driven`. Returns where it says nothing of the room's model."""
        given_k, aired = given_w / self._modes.w_per_k, self._aired
        planned = np.isfinite(self._planned) & (np.abs(given_k - self._request_k) < SAME_K)
        expected_k = np.where(planned, self._planned - self._depth, given_k - self._last_k)
        expected_k[np.isnan(self.temp_c) | aired] = np.nan
        self._stillness.end_step(self._site.step_s, expected_k, planned, given_k > OFF_K, self._edge)
        self._last_k, self._aired = given_k, np.zeros_like(aired)
        return aired

    @property
    def holds(self) -> dict[str, Hold]:
        """The zones whose plans must not be followed."""
        zones, holds = self._site.zones, {}
        for place, case in self._answers.cases.items():
            if case.state is State.LEFT:
                holds[zones[place].id] = Hold(cause="no_response", power_w=zones[place].safe_power_w)
            else:
                holds[zones[place].id] = Hold(
                    cause="trial", power_w=float(case.push_k * self._modes.w_per_k[place])
                )
        causes: dict[HoldCause, Flags] = {
            "no_response": self._strays.lagging,
            "sensor": self._stillness.stuck | self._risky,
        }
        for cause, where in causes.items():
            for place in np.flatnonzero(where).tolist():
                holds[zones[place].id] = Hold(cause=cause, power_w=zones[place].safe_power_w)
        for place in np.flatnonzero(self._open).tolist():
            holds[zones[place].id] = Hold(cause="window", power_w=0.0)
        return holds

    def troubles(self) -> Iterator[Trouble]:
        sign, jumps, stuck = self._modes.sign, self._jumps, self._stillness.stuck & np.isfinite(self._depth)
        deaf = self._strays.lagging | self._answers.deaf
        for place in np.flatnonzero((jumps.shift_k != 0) | stuck | deaf | self._strays.running | self._open):
            zone, at = self._ids[place], f"{sign[place] * jumps.last[place]:.1f} °C"
            if self._open[place]:
                yield Trouble("window_open", zone, f"Zone {zone} is paused, since its window is open.")
            if (shift_k := sign[place] * jumps.shift_k[place]) and not (deaf | self._strays.running)[place]:
                text = f"The point '{zone} temp' reads {at} after a jump of {shift_k:+.1f} K, and is not believed."
                yield Trouble("sensor_jump", zone, f"{text} Check the sensor and the equipment.")
            elif stuck[place]:
                text = f"The point '{zone} temp' stays at {at} whatever the power, and is not believed."
                yield Trouble("sensor_stuck", zone, f"{text} It is stuck, or the output has no effect.")
            elif deaf[place]:
                text = f"Zone {zone} does not answer its output, and reads {at}."
                yield Trouble("no_response", zone, f"{text} Check its equipment, its points and its sensor.")
            elif self._strays.running[place]:
                text = f"Zone {zone} stays at {at} with its output off, which may be stuck on."
                yield Trouble("stuck_on", zone, text)
