"""Fault detection over all rooms: which readings to believe, which zones to hold, and what to say of them.

The caller lets it look whenever there are new readings, and at least once in each control interval. It is told
of each step's plans, and of each step's end.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from math import inf

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Hold, HoldCause
from zonewatt.step.checkpoint import Checkpoint, SensorMemory
from zonewatt.step.checks import NOISE_K
from zonewatt.step.conductor import NO_POWER_W, USED_UP, Conductor
from zonewatt.step.faults.memory import recalled, to_keep
from zonewatt.step.faults.no_response import NoResponseCheck, Response
from zonewatt.step.faults.out_of_range import OutOfRangeCheck
from zonewatt.step.faults.rate import Reach
from zonewatt.step.faults.residual import Expectation
from zonewatt.step.limiter.targets import DEAD_BAND_K
from zonewatt.step.notices import Trouble

#: The air and the sensor take this long to settle after a window is shut.
AIRING_S = 900.0
#: How far a light room moves at once when equipment stops or starts whose power is not known.
SWITCH_K = 3.5
#: A room is out of range this far short of its band, or this far past its other edge.
SHORT_K = 1.5
PAST_K = 2.5
#: A thermostat that modulates gives all that it has when its room is this far short of the set point.
FULL_CALL_K = 1.2
#: A heated room may be warm by itself, unless it is this much colder outside than its band.
COLD_OUTSIDE_K = 10.0


@dataclass(frozen=True)
class Driven:
    """What stands in the outputs. Each is NaN where the zone has another kind, or runs by itself."""

    power_w: Floats
    setpoint_c: Floats
    #: What it draws at this moment, where that is known better: by its own meter, or by its switch.
    measured_w: Floats | float = np.nan

    @property
    def drawn_w(self) -> Floats:
        return np.where(np.isnan(self.measured_w), self.power_w, self.measured_w)


class FaultDetection:
    def __init__(self, conductor: Conductor, resume: Checkpoint) -> None:
        site = conductor.site
        count = len(site.zones)
        self._conductor = conductor
        self._site = site
        self._ids = list(site.index)
        self._modes = conductor.modes
        self._own_w = np.array([zone.safe_power_w for zone in site.zones])
        self._is_two_way = np.array([site.is_two_way(zone) for zone in site.zones])
        self._has_thermostat = np.array([site.has_thermostat(zone) for zone in site.zones])
        self._cycles = np.array([site.cycles(zone) for zone in site.zones])
        self._full_call_k = np.where(self._cycles, DEAD_BAND_K, FULL_CALL_K)

        self._rate, self._flatline = recalled(self._ids, resume)
        self._expectation = Expectation(count)
        self._no_response = NoResponseCheck(count)
        self._short = OutOfRangeCheck(count, SHORT_K)
        self._past = OutOfRangeCheck(count, PAST_K)

        self.outdoor_c = np.nan
        self._looked_at_s = -inf
        #: The readings: now, and as the step began.
        self._read_c: Floats = np.full(count, np.nan)
        self._began_c: Floats = np.full(count, np.nan)
        self._is_open: Flags = np.zeros(count, dtype=bool)
        self._was_aired: Flags = np.zeros(count, dtype=bool)
        #: For how long each window has been shut.
        self._shut_s: Floats = np.full(count, inf)
        #: Whether each zone's power is zonewatt's to set, and for how long that has been as it is.
        self._is_ours: Flags = np.array([zone_id in resume.held_w for zone_id in self._ids])
        self._same_hands_s: Floats = np.full(count, inf)
        #: What each zone drew up to the last look.
        self._drew_w: Floats = np.full(count, np.nan)
        #: The step whose bands were last looked up. Those now, and those now or next.
        self._bands_of: object = None
        self._band = self._coming = conductor.timetable.limits
        self._stays_occupied: Flags = np.zeros(count, dtype=bool)

    @property
    def kept(self) -> dict[str, SensorMemory]:
        return to_keep(self._ids, self._rate, self._flatline)

    @property
    def temp_c(self) -> Floats:
        """The readings that are believed."""
        return np.where(self._rate.is_suspected | self._flatline.is_suspected, np.nan, self._read_c)

    @property
    def is_short(self) -> Flags:
        """Where an occupied room is short of its band."""
        sign = self._modes.sign
        is_short: Flags = sign * self.temp_c < self._band.signed_edge(sign) - NOISE_K
        return is_short

    @property
    def _edge(self) -> Floats:
        """Signed: what each room is to be brought to, now or next."""
        return self._coming.signed_edge(self._modes.sign)

    def look(self, time_s: float, temp_c: Floats, read_at_s: Floats, driven: Driven, is_open: Flags) -> None:
        """`driven` has stood since the last look. `is_open` is where a window is."""
        seconds = float(np.clip(time_s - self._looked_at_s, 0.0, self._site.step_s))
        self._looked_at_s = time_s
        self._follow_the_conductor()
        self._is_open = is_open
        self._shut_s = np.where(is_open, 0.0, self._shut_s + seconds)
        is_airing = self._shut_s <= AIRING_S
        self._was_aired = self._was_aired | is_airing
        is_ours = np.isfinite(driven.power_w)
        self._same_hands_s = np.where(is_ours == self._is_ours, self._same_hands_s + seconds, 0.0)
        self._is_ours = is_ours

        just_released = ~is_ours & (self._same_hands_s <= self._site.step_s)
        to_band_k = np.where(is_ours, 0.0, -self._band.outside_k(self._rate.room_c))
        was_suspected = self._flatline.is_suspected
        self._read_c = self._flatline.take(temp_c)
        self._rate.take(self._read_c, read_at_s, self._reach(driven), just_released, to_band_k)
        self._drew_w = driven.drawn_w
        # A reading that has jumped and goes on moving may be a failed heater's.
        room = np.where(self._rate.is_dead | is_airing, np.nan, self._modes.sign * self._read_c)
        self._no_response.take(room, self._edge)
        self._check_ranges(seconds, room, driven)

        self._rate.wait(seconds, self._kept_at_c(driven))
        self._rate.clear(is_airing | was_suspected | (self._does_not_respond & ~self._rate.is_dead))

    def _follow_the_conductor(self) -> None:
        """Its modes, and the bands of the step."""
        site = self._site
        conductor = self._conductor
        if conductor.modes is not self._modes:
            self._no_response.forget(conductor.modes.sign != self._modes.sign)
            self._modes = conductor.modes
        began_s = self._looked_at_s // site.step_s * site.step_s
        bookings = conductor.tick.bookings if conductor.tick else []
        if (began_s, bookings) != self._bands_of:
            self._bands_of = began_s, bookings
            step_before = datetime.fromtimestamp(began_s - site.step_s, UTC)
            around = conductor.timetable.zone_bands_ahead(step_before, site.horizon_steps + 2, bookings)
            self._stays_occupied = around.occupied[0] & around.occupied[1]
            ahead = around[1:]
            coming = ahead[ahead.occupied.argmax(axis=0), np.arange(len(self._ids))]
            self._band = ahead[0]
            self._coming = coming.within(conductor.timetable.limits)

    def _reach(self, driven: Driven) -> Reach:
        """A room goes where its plan expects it, or to its set point, or under its own control to its band."""
        modes = self._modes
        room_c = self._rate.room_c
        drawn_w = driven.drawn_w
        is_ours = self._is_ours
        to_band_k = -self._coming.outside_k(room_c)
        to_setpoint_k = np.where(np.isnan(driven.setpoint_c), to_band_k, driven.setpoint_c - room_c)
        toward_k = np.where(is_ours, self._expectation.end_c(drawn_w, modes) - room_c, to_setpoint_k)

        # Its model can only guess at what a room had before, so its first move under a known power may be any.
        # A relay may first come on later in that step.
        has_come_on = (self._same_hands_s < self._site.step_s) & (drawn_w > 0) & (self._drew_w == 0)
        is_taken_over = is_ours & ((self._same_hands_s == 0) | has_come_on)
        is_guessed = is_taken_over | ~is_ours
        gain_k = np.fmax(modes.sign * toward_k, np.where(is_taken_over, drawn_w / modes.w_per_k, 0.0))
        loss_k = np.fmax(-modes.sign * toward_k, is_taken_over * self._own_w / modes.w_per_k)
        loss_k = np.fmax(loss_k, SWITCH_K * is_guessed)
        # A zone that does both may be stopped in its other mode. An empty one gets air whenever an air handler
        # starts for another room, and people and lights come all at once.
        may_share_air = self._has_thermostat & ~self._cycles & ~self._stays_occupied
        gain_k = np.fmax(gain_k, SWITCH_K * (is_guessed & (self._is_two_way | may_share_air)))
        return Reach(
            down_k=np.where(modes.heating, loss_k, gain_k), up_k=np.where(modes.heating, gain_k, loss_k)
        )

    def _kept_at_c(self, driven: Driven) -> Floats:
        """A thermostat that runs by itself is taken to hold the edge of its band."""
        modes = self._modes
        edge_c = np.where(self._band.occupied, modes.sign * self._band.signed_edge(modes.sign), np.nan)
        setpoint_c = np.where(np.isnan(driven.setpoint_c), edge_c, driven.setpoint_c)
        return np.where(self._has_thermostat, setpoint_c, self._expectation.end_c(driven.power_w, modes))

    def _check_ranges(self, seconds: float, room: Floats, driven: Driven) -> None:
        sign = self._modes.sign
        near_edge = self._band.signed_edge(sign)
        far_edge = -self._band.signed_edge(-sign)
        setpoint = sign * driven.setpoint_c
        is_full_on = (driven.power_w > USED_UP * self._modes.most_w) | (setpoint - room > self._full_call_k)
        self._short.take(seconds, near_edge - room, should_return=is_full_on)
        is_off = (driven.power_w < NO_POWER_W) | (setpoint < far_edge)
        has_load = sign * self.outdoor_c < near_edge - COLD_OUTSIDE_K * self._modes.heating
        self._past.take(seconds, np.where(has_load, room - far_edge, np.nan), should_return=is_off)

    def expect(self, planned_c: Floats, request_w: Floats) -> None:
        """A step's plans: where each ends it, NaN without one, and the power that this takes."""
        self._follow_the_conductor()
        self._began_c = self._rate.room_c
        self._expectation.begin_step(self._began_c, planned_c, request_w, self._modes)

    def end_step(self, given_w: Floats) -> Flags:
        """`given_w` is the step's mean, as in `Driven`. Returns where the room was aired in it."""
        modes = self._modes
        was_aired = self._was_aired
        self._was_aired = np.zeros_like(was_aired)
        residual = self._expectation.end_step(np.where(was_aired, np.nan, self.temp_c), given_w, modes)
        expected_gain_k = modes.sign * (self._expectation.end_c(given_w, modes) - self._began_c)
        # A reading that does not move at all is the flatline check's.
        expected_gain_k = np.where(self._flatline.moved_in_step, expected_gain_k, 0.0)
        expected_gain_k = np.where(np.isnan(residual.unshown_k), np.nan, expected_gain_k)
        self._no_response.end_step(self._site.step_s, expected_gain_k)
        self._flatline.end_step(self._site.step_s, residual, modes.sign, self._edge)
        return was_aired

    @property
    def _does_not_respond(self) -> Flags:
        does_not_respond: Flags = self._short.stands | (self._no_response.state != Response.TRUSTED)
        return does_not_respond

    @property
    def holds(self) -> dict[str, Hold]:
        """The zones whose plans must not be followed."""
        # Equipment that is too small for the day is out of range too, so that alone takes no power away.
        is_left = self._no_response.state == Response.LEFT
        causes: dict[HoldCause, Flags] = {
            "no_response": is_left | (self._short.stands & self._has_thermostat),
            "sensor": self._flatline.is_stuck,
            "window": self._is_open,
        }
        return {
            self._ids[place]: Hold(
                cause=cause, power_w=0.0 if cause == "window" else float(self._own_w[place])
            )
            for cause, where in causes.items()
            for place in np.flatnonzero(where).tolist()
        }

    def troubles(self) -> Iterator[Trouble]:
        for place in np.flatnonzero(self._is_open).tolist():
            zone = self._ids[place]
            yield Trouble("window_open", zone, f"Zone {zone} is paused, since its window is open.")
        is_stuck = self._flatline.is_stuck & np.isfinite(self._read_c)
        is_faulty = self._rate.is_suspected | is_stuck | self._does_not_respond | self._past.stands
        for place in np.flatnonzero(is_faulty).tolist():
            yield self._trouble(place, is_stuck=bool(is_stuck[place]))

    def _trouble(self, place: int, *, is_stuck: bool) -> Trouble:
        """The one that best explains a room, if several checks have found it."""
        zone = self._ids[place]
        point = f"The point '{zone} temp'"
        at = f"{self._rate.last_c[place]:.1f} °C"
        if self._rate.reads_zero[place]:
            return Trouble(
                "sensor_jump", zone, f"{point} reads zero, as a failed sensor does, and is not believed."
            )
        if is_stuck:
            text = f"{point} stays at {at} whatever the power, and is not believed."
            return Trouble("sensor_stuck", zone, f"{text} It is stuck, or the output has no effect.")
        if self._does_not_respond[place]:
            text = f"Zone {zone} does not answer its output, and reads {at}."
            return Trouble("no_response", zone, f"{text} Check its equipment, its points and its sensor.")
        if self._past.stands[place]:
            text = f"Zone {zone} stays at {at} with its output off, which may be stuck on."
            return Trouble("stuck_on", zone, text)
        text = f"{point} reads {at} after a jump of {self._rate.shift_k[place]:+.1f} K, and is not believed."
        return Trouble("sensor_jump", zone, f"{text} Check the sensor and the equipment.")
