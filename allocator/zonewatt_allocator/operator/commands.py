"""Commands that come by MQTT. Each becomes a change of settings, and is answered whatever comes of it.

A command with an id is carried out only once, however often it is delivered.
"""

from zonewatt.bus.topics import TOPICS, encode, key_of
from zonewatt.commands import (
    UTILITY,
    AnyCommand,
    BookingCommand,
    CapCommand,
    CapResult,
    CircuitCommand,
    PeakCommand,
    PriorityCommand,
    UtilityCommand,
)
from zonewatt_allocator.operator.changes import (
    CapChange,
    NewBooking,
    NewCapEvent,
    NewPeakEntry,
    PriorityChange,
)
from zonewatt_allocator.operator.editor import SettingsEditor
from zonewatt_allocator.operator.in_force import SettingsInForce
from zonewatt_allocator.operator.peak_entries import describe_entry
from zonewatt_allocator.operator.refusals import OptedOut, Refused
from zonewatt_allocator.operator.store import StoreError

#: How many commands' answers are kept to recognise repeats. A repeat comes within a reconnection, far sooner.
REMEMBERED = 10_000


class Commands:
    def __init__(self, editor: SettingsEditor, in_force: SettingsInForce) -> None:
        self._editor = editor
        self._in_force = in_force
        self._done: dict[bytes, str] = {}

    def answer(self, command: AnyCommand) -> CapResult:
        try:
            detail = self._once(command)
        except (Refused, StoreError) as error:
            return _result(command, str(error), ok=False)
        if not self._in_force.is_stored:
            detail += ". It is in force, but not stored: the database has failed"
        return _result(command, detail, ok=True)

    def _once(self, command: AnyCommand) -> str:
        """QoS 1 may deliver a command again, after others that it must not undo."""
        key = encode(command)
        if key in self._done:
            return self._done[key]
        detail = self._carry_out(command)
        if command.id is not None:
            self._done[key] = detail
            if len(self._done) > REMEMBERED:
                oldest = next(iter(self._done))
                del self._done[oldest]
        return detail

    def _carry_out(self, command: AnyCommand) -> str:
        """Returns what was done, in words."""
        who = "MQTT" if command.id is None else f"MQTT, id {command.id}"
        match command:
            case PriorityCommand():
                return self._priority(command, who)
            case UtilityCommand():
                return self._utility(command)
            case CapCommand():
                return self._cap(command, command.source or who)
            case CircuitCommand():
                return self._circuit(command, who)
            case BookingCommand():
                return self._booking(command, who)
            case PeakCommand():
                return self._peak(command, who)

    def _priority(self, command: PriorityCommand, who: str) -> str:
        if command.priority is None:
            if command.duration_s:
                raise Refused("duration_s: a null priority ends the override for good, so it takes none")
            self._editor.end_override(command.zone, who, command.reason)
            return "the site file's priority from the next step"
        change = PriorityChange(
            priority=command.priority, duration_s=command.duration_s, reason=command.reason
        )
        self._editor.override(command.zone, change, who)
        return f"priority {command.priority} from the next step"

    def _circuit(self, command: CircuitCommand, who: str) -> str:
        if command.cap_w is None:
            self._editor.clear_circuit(command.circuit, who, command.reason)
            return "the site file's cap from the next step"
        self._editor.set_circuit(command.circuit, CapChange(cap_w=command.cap_w, reason=command.reason), who)
        return f"cap {command.cap_w:,.0f} W from the next step"

    def _booking(self, command: BookingCommand, who: str) -> str:
        if command.duration_s is None:
            self._editor.cancel_bookings_of(command.zone, who, command.reason)
            return "the zone has no bookings"
        fields = {name: getattr(command, name) for name in NewBooking.model_fields}
        booking = self._editor.book(command.zone, NewBooking(**fields), who)
        return f"booking {booking.id}: from {booking.start.isoformat()} to {booking.end.isoformat()}"

    def _peak(self, command: PeakCommand, who: str) -> str:
        new = NewPeakEntry(**{name: getattr(command, name) for name in NewPeakEntry.model_fields})
        if command.undo is None:
            entry = self._editor.add_peak_entry(new, who)
            return f"entry {entry.id}: {describe_entry(entry)}"
        if new != NewPeakEntry(reason=command.reason):
            raise Refused("undo: it takes no peak_w, strike_out, time or charge")
        self._editor.undo_peak_entry(command.undo, who, command.reason)
        return f"entry {command.undo} is undone"

    def _utility(self, command: UtilityCommand) -> str:
        """It can only be an event, which never raises the cap, and touches no event of anyone else's."""
        settings = self._editor.settings
        sources = [command.source]
        sources += [each.source for each in settings.cap_events if each.event == command.event]
        sources += [each.source for each in settings.opt_outs if each.event == command.event]
        if not command.event or not all(each.startswith(UTILITY) for each in sources):
            raise Refused(
                f"the feeds account may only ask for named events whose source begins with {UTILITY}"
            )
        try:
            return self._cap(command, f"the feeds account, for {command.source}")
        except OptedOut as answer:  # no failure, so the feeds do not ask again
            return str(answer)

    def _cap(self, command: CapCommand, who: str) -> str:
        cap_w = command.cap_w
        reason = command.reason
        if command.event and cap_w is None:
            self._editor.withdraw(command.event, command.start, who)
            return "withdrawn"
        if command.duration_s or command.start or command.event:
            if cap_w is None or command.duration_s is None:
                raise Refused("a cap event needs both a cap_w and a duration_s")
            new = NewCapEvent(cap_w=cap_w, start=command.start, duration_s=command.duration_s, reason=reason)
            event = self._editor.add_cap_event(new, who, command.source, command.event)
            return f"cap event {event.id}: {cap_w:,.0f} W from {event.start.isoformat()} to {event.end.isoformat()}"
        if cap_w is None:
            self._editor.clear_cap(who, reason)
            return "the site file's cap from the next step"
        self._editor.set_cap(CapChange(cap_w=cap_w, reason=reason), who)
        return f"cap {cap_w:,.0f} W from the next step"


def _result(command: AnyCommand, detail: str, *, ok: bool) -> CapResult:
    """Of the kind that answers this command, and about the same zone or circuit."""
    topic = TOPICS[type(command)]
    assert topic.result is not None
    about = {topic.key: key_of(command)} if topic.key else {}
    result: CapResult = topic.result(id=command.id, ok=ok, detail=detail, **about)
    return result
