"""The writes to one output: whose value stands in it, and whether it must be written again.

A `Channel` is a link to a zone's set point or power, and a `ModeLink` is one to a thermostat's mode.
"""

from math import inf

from zonewatt.site.outputs import Writable
from zonewatt_gateway.field.driver import WriteResult
from zonewatt_gateway.outputs.readback import Readback
from zonewatt_gateway.outputs.states import (
    AFTER_RELEASE,
    AFTER_TIMEOUT,
    AFTER_WRITE,
    ANSWER_S,
    LOST_S,
    RETRY_S,
    OutputState,
)

#: Beyond its `delay_s`, a thermostat may take this long to show a write: a cloud is polled every few minutes.
THERMOSTAT_ECHO_S = 600.0


class Link:
    def __init__(self, output: Writable, zone_id: str, role: str, tolerance: float, echo_s: float) -> None:
        """A device may round what it is given by `tolerance`, and take `echo_s` to echo it."""
        self.output = output
        self.zone_id = zone_id
        #: As the operator sees it.
        self.name = f"{zone_id} {role}"
        self.readbacks = {
            device: Readback(tolerance, echo_s) for device in output.devices if device.is_echoed
        }
        self._echo_s = echo_s
        self.state = OutputState.LOCAL
        #: When the last write was sent, or failed, on the shell's clock.
        self._waiting_since = 0.0
        self._failure_cause = ""
        #: The last value sent, and when, on the building's clock. None is a release.
        self.sent: float | None = None
        self.sent_at_s = -inf
        #: Whether it is to be written even if the value is the same.
        self.is_due = True

    @property
    def is_busy(self) -> bool:
        """Whether an answer is awaited."""
        return self.state in (OutputState.HANDOVER, OutputState.CHANGING, OutputState.RETRYING)

    @property
    def is_commanded(self) -> bool:
        """Whether it is known to hold a value of ours."""
        return self.state in (OutputState.COMMANDED, OutputState.CHANGING)

    @property
    def may_be_local(self) -> bool:
        return self.state in (OutputState.LOCAL, OutputState.HANDOVER)

    @property
    def is_released(self) -> bool:
        """Whether a release of this run's has been acknowledged."""
        return self.state is OutputState.LOCAL and self.sent_at_s > -inf

    @property
    def failure(self) -> str | None:
        return self._failure_cause if self.state in (OutputState.FAILED, OutputState.RETRYING) else None

    def has_acknowledged(self, value: float | None) -> bool:
        """Whether this is the last value sent, and the output holds it."""
        return self.state is OutputState.COMMANDED and self.sent == value

    def is_ready(self, now: float) -> bool:
        """Whether another write may be sent."""
        if self.state is OutputState.FAILED:
            return now >= self._waiting_since + RETRY_S
        return not self.is_busy or now >= self._waiting_since + LOST_S

    def stuck_value(self, time_s: float) -> float | None:
        """What a device goes on showing in place of what was written, if one does."""
        if self.is_commanded:
            for readback in self.readbacks.values():
                if readback.is_ignoring(time_s):
                    return readback.shown
        return None

    def check_timeouts(self, now: float, time_s: float) -> None:
        """A write that got no answer, or had no effect, becomes due again."""
        if self.is_busy and now - self._waiting_since > ANSWER_S:
            self.state = AFTER_TIMEOUT.get(self.state, self.state)
            self._failure_cause = "no answer"
            if now >= self._waiting_since + LOST_S:
                self.is_due = True
        if self.stuck_value(time_s) is not None and abs(time_s - self.sent_at_s) >= self._echo_s:
            self.is_due = True

    def note_sent(self, value: float | None, now: float, time_s: float) -> None:
        transitions = AFTER_RELEASE if value is None else AFTER_WRITE
        self.state = transitions.get(self.state, self.state)
        self.sent = value
        self.sent_at_s = time_s
        self._waiting_since = now
        self.is_due = False
        for readback in self.readbacks.values():
            readback.note_sent(value, time_s)

    def note_final_release(self, now: float) -> None:
        """The gateway is stopping, so the building's time no longer matters."""
        self.note_sent(None, now, time_s=0.0)

    def take(self, result: WriteResult, now: float) -> None:
        if result.value != self.sent:
            return  # a late answer to an earlier write
        if result.failure is None:
            self.state = OutputState.LOCAL if result.value is None else OutputState.COMMANDED
            return
        self.state = OutputState.FAILED
        self._waiting_since = now
        self._failure_cause = result.failure
        self.is_due = True
