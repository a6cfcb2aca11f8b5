"""Fault detection over all rooms: which readings to believe, which zones to hold, and what to say of them.

The caller calls `update` whenever there are new readings, and at least once in each control interval. It is told
of each step's plans by `expect`, and of each step's end by `end_step`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from math import inf

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Booking, Hold, HoldCause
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
#: A room is out of range this far short of its band: more than a thermostat's dead band and a sensor's error.
SHORT_K = 1.5
#: Or this far past its other edge. That is wider, since sun and people take a room there too.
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
        #: What each zone is taken to draw under its own control.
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
        self._updated_at_s = -inf
        #: The readings: now, and as the step began.
        self._read_c: Floats = np.full(count, np.nan)
        self._began_c: Floats = np.full(count, np.nan)
        #: Each room's window: whether it is open, for how long it has been shut, and whether it has disturbed the
        #: room in this step.
        self._is_open: Flags = np.zeros(count, dtype=bool)
        self._shut_s: Floats = np.full(count, inf)
        self._was_aired: Flags = np.zeros(count, dtype=bool)
        #: Whether each zone's power is zonewatt's to set, and how long it is since it was taken over or released.
        self._is_ours: Flags = np.array([zone_id in resume.held_w for zone_id in self._ids])
        self._since_handover_s: Floats = np.full(count, inf)
        #: What each zone drew up to the last update.
        self._drew_w: Floats = np.full(count, np.nan)
        #: The start of the step and the bookings for which the bands below were looked up.
        self._bands_key: object = None
        #: Each room's band now; and the one that it is to be brought to, now or next.
        self._band = conductor.timetable.limits
        self._coming = conductor.timetable.limits
        #: Where a room was occupied in the last step, and still is.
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
    def _signed_coming_edge(self) -> Floats:
        """What each room is to be brought to, now or next."""
        return self._coming.signed_edge(self._modes.sign)

    @property
    def _is_airing(self) -> Flags:
        is_airing: Flags = self._shut_s <= AIRING_S
        return is_airing

    def update(
        self, time_s: float, temp_c: Floats, read_at_s: Floats, driven: Driven, is_open: Flags
    ) -> None:
        """`driven` has stood since the last update. `is_open` is where a window is."""
        seconds = float(np.clip(time_s - self._updated_at_s, 0.0, self._site.step_s))
        self._updated_at_s = time_s
        self._follow_the_conductor()
        self._note_windows(seconds, is_open)
        self._note_handovers(seconds, driven)

        was_flat = self._flatline.is_suspected
        self._check_sensors(temp_c, read_at_s, driven)
        self._check_rooms(seconds, driven)
        self._rate.wait(seconds, self._kept_at_c(driven))
        # An open window, a stuck sensor that comes free, and failed equipment each explain a jump.
        has_failed_equipment = self._does_not_respond & ~self._rate.is_dead
        self._rate.clear(self._is_airing | was_flat | has_failed_equipment)

    def _follow_the_conductor(self) -> None:
        """Its modes, and the bands of the step."""
        conductor = self._conductor
        step_s = self._site.step_s
        if conductor.modes is not self._modes:
            self._no_response.forget(conductor.modes.sign != self._modes.sign)
            self._modes = conductor.modes
        began_s = self._updated_at_s // step_s * step_s
        bookings = conductor.tick.bookings if conductor.tick else []
        if (began_s, bookings) != self._bands_key:
            self._bands_key = (began_s, bookings)
            self._look_up_bands(began_s, bookings)

    def _look_up_bands(self, began_s: float, bookings: list[Booking]) -> None:
        timetable = self._conductor.timetable
        step_before = datetime.fromtimestamp(began_s - self._site.step_s, UTC)
        from_step_before = timetable.zone_bands_ahead(step_before, self._site.horizon_steps + 2, bookings)
        ahead = from_step_before[1:]
        self._band = ahead[0]
        self._coming = ahead.now_or_next().within(timetable.limits)
        self._stays_occupied = from_step_before.occupied[0] & self._band.occupied

    def _note_windows(self, seconds: float, is_open: Flags) -> None:
        self._is_open = is_open
        self._shut_s = np.where(is_open, 0.0, self._shut_s + seconds)
        self._was_aired = self._was_aired | self._is_airing

    def _note_handovers(self, seconds: float, driven: Driven) -> None:
        is_ours = np.isfinite(driven.power_w)
        self._since_handover_s = np.where(is_ours == self._is_ours, self._since_handover_s + seconds, 0.0)
        self._is_ours = is_ours

    def _check_sensors(self, temp_c: Floats, read_at_s: Floats, driven: Driven) -> None:
        """The flatline and rate-of-change checks."""
        just_released = ~self._is_ours & (self._since_handover_s <= self._site.step_s)
        to_band_k = np.where(self._is_ours, 0.0, -self._band.outside_k(self._rate.room_c))
        self._read_c = self._flatline.take(temp_c)
        self._rate.take(self._read_c, read_at_s, self._reach(driven), just_released, to_band_k)
        self._drew_w = driven.drawn_w

    def _reach(self, driven: Driven) -> Reach:
        """How far each room may move by its equipment. A gain is the way that power moves it."""
        modes = self._modes
        expected_gain_k = modes.sign * self._expected_move_k(driven)

        # Its model can only guess at what a room had before, so its first move under a known power may be any.
        is_taken_over = self._is_just_taken_over(driven)
        gain_k = np.fmax(expected_gain_k, np.where(is_taken_over, driven.drawn_w / modes.w_per_k, 0.0))
        loss_k = np.fmax(-expected_gain_k, np.where(is_taken_over, self._own_w / modes.w_per_k, 0.0))

        # Equipment whose power is not known may stop at any moment.
        is_unknown = is_taken_over | ~self._is_ours
        loss_k = np.fmax(loss_k, np.where(is_unknown, SWITCH_K, 0.0))
        # A zone that does both may be stopped in its other mode. An empty one gets air whenever an air handler
        # starts for another room, and people and lights come all at once.
        may_share_air = self._has_thermostat & ~self._cycles & ~self._stays_occupied
        may_gain_at_once = is_unknown & (self._is_two_way | may_share_air)
        gain_k = np.fmax(gain_k, np.where(may_gain_at_once, SWITCH_K, 0.0))
        return Reach(
            down_k=np.where(modes.heating, loss_k, gain_k), up_k=np.where(modes.heating, gain_k, loss_k)
        )

    def _expected_move_k(self, driven: Driven) -> Floats:
        """A room goes where its plan expects it, or to its set point, or under its own control to its band."""
        room_c = self._rate.room_c
        to_plan_k = self._expectation.end_c(driven.drawn_w, self._modes) - room_c
        to_setpoint_k = driven.setpoint_c - room_c
        to_band_k = -self._coming.outside_k(room_c)
        by_thermostat_k = np.where(np.isnan(driven.setpoint_c), to_band_k, to_setpoint_k)
        return np.where(self._is_ours, to_plan_k, by_thermostat_k)

    def _is_just_taken_over(self, driven: Driven) -> Flags:
        """At the handover itself, and when a relay first comes on later in that step."""
        has_come_on = (driven.drawn_w > 0) & (self._drew_w == 0)
        is_first_run = has_come_on & (self._since_handover_s < self._site.step_s)
        is_taken_over: Flags = self._is_ours & ((self._since_handover_s == 0) | is_first_run)
        return is_taken_over

    def _kept_at_c(self, driven: Driven) -> Floats:
        """Where each room is being kept. A thermostat that runs by itself is taken to hold the edge of its band."""
        modes = self._modes
        edge_c = np.where(self._band.occupied, modes.sign * self._band.signed_edge(modes.sign), np.nan)
        setpoint_c = np.where(np.isnan(driven.setpoint_c), edge_c, driven.setpoint_c)
        return np.where(self._has_thermostat, setpoint_c, self._expectation.end_c(driven.power_w, modes))

    def _check_rooms(self, seconds: float, driven: Driven) -> None:
        """The no-response and out-of-range checks."""
        # A reading that has jumped and goes on moving is kept here, since it may be a failed heater's.
        says_nothing = self._rate.is_dead | self._is_airing
        signed_room = np.where(says_nothing, np.nan, self._modes.sign * self._read_c)
        self._no_response.take(signed_room, self._signed_coming_edge)
        self._check_short(seconds, signed_room, driven)
        self._check_past(seconds, signed_room, driven)

    def _check_short(self, seconds: float, signed_room: Floats, driven: Driven) -> None:
        """A room that stays short of its band with its output full on."""
        sign = self._modes.sign
        is_at_rating = driven.power_w > USED_UP * self._modes.most_w
        is_fully_calling = sign * driven.setpoint_c - signed_room > self._full_call_k
        short_k = self._band.signed_edge(sign) - signed_room
        self._short.take(seconds, short_k, should_return=is_at_rating | is_fully_calling)

    def _check_past(self, seconds: float, signed_room: Floats, driven: Driven) -> None:
        """A room that stays past its band with its output off, in weather that should bring it back."""
        sign = self._modes.sign
        signed_far_edge = self._band.signed_far_edge(sign)
        is_off = (driven.power_w < NO_POWER_W) | (sign * driven.setpoint_c < signed_far_edge)
        free_gain_k = np.where(self._modes.heating, COLD_OUTSIDE_K, 0.0)
        has_load = sign * self.outdoor_c < self._band.signed_edge(sign) - free_gain_k
        past_k = np.where(has_load, signed_room - signed_far_edge, np.nan)
        self._past.take(seconds, past_k, should_return=is_off)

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
        self._flatline.end_step(self._site.step_s, residual, modes.sign, self._signed_coming_edge)
        return was_aired

    @property
    def _does_not_respond(self) -> Flags:
        does_not_respond: Flags = self._short.stands | (self._no_response.state != Response.TRUSTED)
        return does_not_respond

    @property
    def holds(self) -> dict[str, Hold]:
        """The zones whose plans must not be followed. Of several causes, the last one here is given."""
        # Equipment that is too small for the day is out of range too, so that alone takes no power away.
        is_released = self._no_response.state == Response.RELEASED
        causes: dict[HoldCause, Flags] = {
            "no_response": is_released | (self._short.stands & self._has_thermostat),
            "sensor": self._flatline.is_stuck,
            "window": self._is_open,
        }
        holds = {}
        for cause, where in causes.items():
            for place in np.flatnonzero(where).tolist():
                power_w = 0.0 if cause == "window" else float(self._own_w[place])
                holds[self._ids[place]] = Hold(cause=cause, power_w=power_w)
        return holds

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
        reading = f"{self._rate.last_c[place]:.1f} °C"
        if self._rate.reads_zero[place]:
            return Trouble(
                "sensor_jump", zone, f"{point} reads zero, as a failed sensor does, and is not believed."
            )
        if is_stuck:
            text = f"{point} stays at {reading} whatever the power, and is not believed."
            return Trouble("sensor_stuck", zone, f"{text} It is stuck, or the output has no effect.")
        if self._does_not_respond[place]:
            text = f"Zone {zone} does not respond to its output, and reads {reading}."
            return Trouble("no_response", zone, f"{text} Check its equipment, its points and its sensor.")
        if self._past.stands[place]:
            text = f"Zone {zone} stays at {reading} with its output off, which may be stuck on."
            return Trouble("stuck_on", zone, text)
        text = f"{point} reads {reading} after a jump of {self._rate.shift_k[place]:+.1f} K, and is not believed."
        return Trouble("sensor_jump", zone, f"{text} Check the sensor and the equipment.")
