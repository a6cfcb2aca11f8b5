"""One zone's output: what to write for a power, and what the device may be drawing."""

import logging
from dataclasses import dataclass
from enum import Enum
from math import floor, isnan

from zonewatt.site import Site, Zone
from zonewatt.site.points import UNITS, Output
from zonewatt.step.thermostat import w_per_k_of
from zonewatt_gateway.field.driver import Written

log = logging.getLogger(__name__)

ANSWER_S = 10.0  # a write with no answer for this long counts as failed
RETRY_S = 5.0
FINEST_STEP = 0.001
_IDLE_W = 1.0


@dataclass(frozen=True)
class Wish:
    """What a step wants of a zone."""

    priority: int
    request_w: float
    #: Where its plan ends the step; NaN without one.
    temp_c: float
    release: bool
    #: Whether `temp_c` is the steering's set point, to be written as it is.
    steered: bool = False


class State(Enum):
    OWN = "it runs by itself"
    ASKED = "it may still run by itself, or do so again: an answer is awaited"
    HELD = "it holds a value of ours"
    CHANGING = "it holds a value of ours, and has been sent another"
    FAILED = "its last write failed"
    RETRYING = "it has failed or stayed silent, and an answer is awaited"


#: What moves an output from state to state; where none is listed, it stays. An answer ends in HELD, OWN
#: or FAILED from any state.
MOVES = {
    "write": {State.OWN: State.ASKED, State.HELD: State.CHANGING, State.FAILED: State.RETRYING},
    "release": dict.fromkeys((State.OWN, State.HELD, State.CHANGING), State.ASKED)
    | {State.FAILED: State.RETRYING},
    "silence": {State.ASKED: State.RETRYING, State.CHANGING: State.RETRYING},
}


class Channel:
    def __init__(self, site: Site, zone: Zone, output: Output, held_w: float) -> None:
        self.zone, self.output, self._sign, self._w_per_k = zone, output, site.sign, w_per_k_of(site, zone)
        self._w_per_unit = output.w_per_unit(site.rated_power_of(zone))
        self.least_w = (output.min or 0.0) * self._w_per_unit if output.kind != "setpoint" else 0.0
        #: The most that our writes, in this run or an earlier one, may have left it drawing.
        self.held_w = self._held_before_w = held_w
        self.state, self._since, self._cause = State.OWN, 0.0, ""
        #: The last value sent; None is a release.
        self.sent: float | None = None
        self._sent_w = 0.0
        #: Whether it is to be written even if the value is the same.
        self.due = True

    @property
    def busy(self) -> bool:
        return self.state in (State.ASKED, State.CHANGING, State.RETRYING)

    @property
    def failure(self) -> str | None:
        return self._cause if self.state in (State.FAILED, State.RETRYING) else None

    def is_ready(self, now: float) -> bool:
        return now >= self._since + RETRY_S if self.state is State.FAILED else not self.busy

    def reckoned_w(self, measured_w: float) -> float:
        """The most that it may be drawing."""
        if self.state in (State.HELD, State.CHANGING):
            return self.held_w
        return max(self.held_w, self.zone.safe_power_w if isnan(measured_w) else measured_w)

    def value_for(self, wish: Wish, power_w: float) -> float | None:
        output = self.output
        if wish.release:
            return None
        if output.kind != "setpoint":
            # Rounded down, so that rounding never adds to the building's power.
            step = output.step or FINEST_STEP
            steps = floor(power_w / (self._w_per_unit or 1.0) / step + 1e-9)
            return max(round(steps * step, 9), output.min or 0.0)
        assert output.min is not None and output.max is not None
        if power_w < _IDLE_W and not wish.steered:
            return output.min if self._sign > 0 else output.max
        scale, offset = UNITS[output.own_unit]
        temp_c = wish.temp_c - self._sign * (wish.request_w - power_w) / self._w_per_k
        value, step = (temp_c - offset) / scale, output.step or 0.01
        if not wish.steered:
            value = round(value / step) * step
        return min(max(round(value, 3), output.min), output.max)

    def note_sent(self, value: float | None, power_w: float, now: float) -> None:
        self.state = MOVES["release" if value is None else "write"].get(self.state, self.state)
        self.sent, self._sent_w, self._since, self.due = value, 0.0 if value is None else power_w, now, False
        self._held_before_w, self.held_w = self.held_w, max(self.held_w, self._sent_w)

    def note_silence(self, now: float) -> None:
        if self.busy and now - self._since > ANSWER_S:
            self.state, self._cause = MOVES["silence"].get(self.state, self.state), "no answer"

    def take(self, written: Written, now: float) -> None:
        if written.value != self.sent:
            return  # a late answer to an earlier write
        if written.failure is None:
            self.state, self.held_w = State.OWN if written.value is None else State.HELD, self._sent_w
            return
        if not self.failure:
            log.warning("zone %s: cannot write %s: %s", self.zone.id, self.output.address, written.failure)
        self.state, self._since, self._cause, self.due = State.FAILED, now, written.failure, True
        if written.refused:
            self.held_w = self._held_before_w
