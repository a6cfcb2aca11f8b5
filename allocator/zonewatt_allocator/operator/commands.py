"""Commands from a BMS. Each goes to the desk, and is answered whatever comes of it."""

from zonewatt.bus.topics import encode
from zonewatt.messages import CapCommand, CapResult, PriorityCommand, PriorityResult
from zonewatt_allocator.operator.desk import CapChange, Desk, NewCapEvent, PriorityChange, Refused
from zonewatt_allocator.operator.store import StoreError

REMEMBERED = 10_000


class Commands:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._done: dict[bytes, str] = {}

    def answer(self, command: PriorityCommand | CapCommand) -> CapResult:
        try:
            ok, detail = True, self._once(command)
        except (Refused, StoreError) as error:
            ok, detail = False, str(error)
        if isinstance(command, PriorityCommand):
            return PriorityResult(id=command.id, ok=ok, detail=detail, zone=command.zone)
        return CapResult(id=command.id, ok=ok, detail=detail)

    def _once(self, command: PriorityCommand | CapCommand) -> str:
        """QoS 1 may deliver a command again, after others that it must not undo."""
        key = encode(command)
        if key in self._done:
            return self._done[key]
        who = "MQTT" if command.id is None else f"MQTT, id {command.id}"
        detail = self._cap(command, who) if isinstance(command, CapCommand) else self._priority(command, who)
        if command.id is not None:
            self._done[key] = detail
            if len(self._done) > REMEMBERED:
                del self._done[next(iter(self._done))]
        return detail

    def _priority(self, command: PriorityCommand, who: str) -> str:
        if command.priority is None:
            if command.duration_s:
                raise Refused("duration_s: a null priority ends the override for good, so it takes none")
            self._desk.end_override(command.zone, who, command.reason)
            return "the site file's priority from the next step"
        change = PriorityChange(
            priority=command.priority, duration_s=command.duration_s, reason=command.reason
        )
        self._desk.override(command.zone, change, who)
        return f"priority {command.priority} from the next step"

    def _cap(self, command: CapCommand, who: str) -> str:
        cap_w, reason = command.cap_w, command.reason
        if command.duration_s or command.start:
            if cap_w is None or command.duration_s is None:
                raise Refused("a cap event needs both a cap_w and a duration_s")
            new = NewCapEvent(cap_w=cap_w, start=command.start, duration_s=command.duration_s, reason=reason)
            event = self._desk.add_cap_event(new, who)
            return f"cap event {event.id}: {cap_w:,.0f} W from {event.start.isoformat()} to {event.end.isoformat()}"
        if cap_w is None:
            self._desk.clear_cap(who, reason)
            return "the site file's cap from the next step"
        self._desk.set_cap(CapChange(cap_w=cap_w, reason=reason), who)
        return f"cap {cap_w:,.0f} W from the next step"
