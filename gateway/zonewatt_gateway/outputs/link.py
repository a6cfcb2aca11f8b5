"""The writes to one output: whose value stands in it, and whether it must be written again.

A zone's set point or power is a `Channel`, which adds what the device draws. A thermostat's mode is a bare link.
"""

from math import inf

from zonewatt.site.outputs import Writable
from zonewatt_gateway.field.driver import Written
from zonewatt_gateway.outputs.readback import Readback
from zonewatt_gateway.outputs.states import ANSWER_S, LOST_S, MOVES, RETRY_S, State

#: Beyond its `delay_s`, a thermostat may take this long to show a write: a cloud is polled every few minutes.
THERMOSTAT_ECHO_S = 600.0


class Link:
    def __init__(self, output: Writable, zone_id: str, role: str, slack: float, patience_s: float) -> None:
        """A device may round what it is given by `slack`, and take `patience_s` to echo it."""
        self.output = output
        self.zone_id = zone_id
        #: As the operator sees it.
        self.name = f"{zone_id} {role}"
        self.readbacks = {each: Readback(slack, patience_s) for each in output.devices if each.is_echoed}
        self._patience_s = patience_s
        self.state = State.OWN
        self._since = 0.0
        self._cause = ""
        #: The last value sent, and when, in the building's time. None is a release.
        self.sent: float | None = None
        self.sent_at_s = -inf
        #: Whether it is to be written even if the value is the same.
        self.due = True

    @property
    def busy(self) -> bool:
        return self.state in (State.ASKED, State.CHANGING, State.RETRYING)

    @property
    def is_ours(self) -> bool:
        return self.state in (State.HELD, State.CHANGING)

    @property
    def is_released(self) -> bool:
        return self.state is State.OWN and self.sent_at_s > -inf

    @property
    def failure(self) -> str | None:
        return self._cause if self.state in (State.FAILED, State.RETRYING) else None

    def is_ready(self, now: float) -> bool:
        if self.state is State.FAILED:
            return now >= self._since + RETRY_S
        return not self.busy or now >= self._since + LOST_S

    def ignored_at(self, time_s: float) -> float | None:
        """What a device goes on showing in place of what was written."""
        ignoring = [each.shown for each in self.readbacks.values() if each.is_ignoring(time_s)]
        return ignoring[0] if ignoring and self.is_ours else None

    def review(self, now: float, time_s: float) -> None:
        """Time has passed. A write that got no answer, or had no effect, is made again."""
        if self.busy and now - self._since > ANSWER_S:
            self.state = MOVES["silence"].get(self.state, self.state)
            self._cause = "no answer"
            self.due |= now >= self._since + LOST_S
        if self.readbacks and self.ignored_at(time_s) is not None:
            self.due |= abs(time_s - self.sent_at_s) >= self._patience_s

    def note_sent(self, value: float | None, now: float, time_s: float) -> None:
        self.state = MOVES["release" if value is None else "write"].get(self.state, self.state)
        self.sent = value
        self.sent_at_s = time_s
        self._since = now
        self.due = False
        for readback in self.readbacks.values():
            readback.note_sent(value, time_s)

    def take(self, written: Written, now: float) -> None:
        if written.value != self.sent:
            return  # a late answer to an earlier write
        if written.failure is None:
            self.state = State.OWN if written.value is None else State.HELD
            return
        self.state = State.FAILED
        self._since = now
        self._cause = written.failure
        self.due = True
