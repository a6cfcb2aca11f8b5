"""Keeps the allocator's cap events equal to the caps that the utility's events call for, by sending it commands.

The allocator's retained settings say what it has, so nothing is sent twice, whichever process has restarted. Nothing
is withdrawn until every cap that should be in force is.

One event may call for several caps, one after another. Each is a "part", and is one cap event in the allocator.
"""

from collections.abc import Sequence
from datetime import UTC, datetime
from math import inf
from typing import NamedTuple
from urllib.parse import urlsplit

from zonewatt.commands import UTILITY, UtilityCommand
from zonewatt.messages import CapEvent, CapResult, Message, Settings
from zonewatt.site import Site
from zonewatt_feeds.openadr.events import AHEAD_S, FOR_EVER_S, EventCap

#: Each command's id begins with this, which tells its result from those of other callers.
CALLER = "feeds"
#: Well under the allocator's limit on cap events, so that operators can still add theirs.
MOST_PARTS = 200
#: A command that has not shown in the settings by then is sent again.
RESEND_S = 5.0
#: Commands that have gone unanswered for this long are not arriving.
UNANSWERED_S = 60.0


class _PartId(NamedTuple):
    event_id: str
    start_s: float


class _Part(NamedTuple):
    end_s: float
    cap_w: float


_Parts = dict[_PartId, _Part]


class _Change(NamedTuple):
    part_id: _PartId
    #: None withdraws it.
    part: _Part | None


class CapSync:
    def __init__(self, site: Site) -> None:
        openadr = site.feeds.openadr if site.feeds else None
        host = urlsplit(openadr.url).hostname if openadr else ""
        self._source = f"{UTILITY}, {host}"
        self._step_s = site.step_s
        self._settings: Settings | None = None
        #: Both are on the monotonic clock.
        self._sent_at: dict[_Change, float] = {}
        self._waiting_since = inf
        self._commands_sent = 0
        #: Why the allocator last refused a command, for as long as any change is outstanding.
        self.refusal: str | None = None
        self.is_unanswered = False

    @property
    def has_settings(self) -> bool:
        return self._settings is not None

    @property
    def opted_out(self) -> set[str]:
        """The ids of the events that an operator has opted out of."""
        return {opt_out.event for opt_out in self._settings.opt_outs} if self._settings else set()

    def receive(self, message: Message) -> None:
        if isinstance(message, Settings):
            self._settings = message
        elif isinstance(message, CapResult) and str(message.id).startswith(CALLER):
            self._waiting_since = inf
            if not message.ok:
                self.refusal = message.detail

    def commands(self, caps: Sequence[EventCap], now_s: float, now: float) -> list[UtilityCommand]:
        """Those to send now. `now_s` is when the building's step began, and `now` is on the monotonic clock."""
        if self._settings is None:
            return []
        held = _held_parts(self._settings, caps, now_s)
        wanted = _wanted_parts(self._settings, caps, held, now_s)
        changes = _changes(held, wanted, now_s + self._step_s)
        self._note_outstanding(changes, now)
        names = {cap.event.id: cap.event.name or cap.event.id for cap in caps}
        reasons = {part_id.event_id: names[part_id.event_id] for part_id in wanted}
        commands = []
        for change in changes:
            if now - self._sent_at[change] >= RESEND_S:
                self._sent_at[change] = now
                commands.append(self._command(change, reasons.get(change.part_id.event_id, ""), now))
        return commands

    def _note_outstanding(self, changes: list[_Change], now: float) -> None:
        self._sent_at = {change: self._sent_at.get(change, -inf) for change in changes}
        if changes:
            self._waiting_since = min(self._waiting_since, now)
        else:
            self._waiting_since = inf
            self.refusal = None
        self.is_unanswered = now - self._waiting_since > UNANSWERED_S

    def _command(self, change: _Change, reason: str, now: float) -> UtilityCommand:
        self._commands_sent += 1
        part = change.part
        start_s = change.part_id.start_s
        return UtilityCommand(
            id=f"{CALLER}-{now:.0f}-{self._commands_sent}",
            source=self._source,
            event=change.part_id.event_id,
            reason=reason,
            start=datetime.fromtimestamp(start_s, UTC),
            duration_s=None if part is None else part.end_s - start_s,
            cap_w=None if part is None else part.cap_w,
        )


def _held_parts(settings: Settings, caps: Sequence[EventCap], now_s: float) -> _Parts:
    """The utility's parts that the allocator has.

    In case the clock is wrong, one that has ended is left to the allocator, and so is one that is far ahead.
    """
    held = {}
    for cap_event in settings.cap_events:
        start_s = cap_event.start.timestamp()
        end_s = cap_event.end.timestamp()
        if not cap_event.source.startswith(UTILITY) or end_s <= now_s:
            continue
        if start_s >= now_s + AHEAD_S and _is_called_for(cap_event, caps):
            continue
        held[_PartId(cap_event.event, start_s)] = _Part(end_s, cap_event.cap_w)
    return held


def _is_called_for(cap_event: CapEvent, caps: Sequence[EventCap]) -> bool:
    start_s = cap_event.start.timestamp()
    own_spans = (cap.span for cap in caps if cap.event.id == cap_event.event)
    return any(round(span.start_s) <= start_s < span.end_s for span in own_spans)


def _wanted_parts(settings: Settings, caps: Sequence[EventCap], held: _Parts, now_s: float) -> _Parts:
    """The parts that the allocator should have, the earliest first."""
    opted_out_until_s = {opt_out.event: opt_out.until.timestamp() for opt_out in settings.opt_outs}
    horizon_s = now_s + AHEAD_S
    wanted: _Parts = {}
    for event, span in sorted(caps, key=lambda cap: cap.span):
        if len(wanted) >= MOST_PARTS:
            break
        # An opt-out must last as long as its event, so the allocator is told of any part that ends later.
        is_opted_out = min(round(span.end_s), horizon_s) <= opted_out_until_s.get(event.id, -inf)
        if is_opted_out or span.end_s <= now_s or span.start_s >= horizon_s:
            continue
        is_under_way = span.start_s <= now_s
        start_s = _start_under_way_s(event.id, held, now_s) if is_under_way else round(span.start_s)
        end_s = min(round(span.end_s), start_s + FOR_EVER_S)
        wanted[_PartId(event.id, start_s)] = _Part(end_s, span.value)
    return wanted


def _start_under_way_s(event_id: str, held: _Parts, now_s: float) -> float:
    """A part that is under way keeps the start that the allocator has for it."""
    for part_id, part in held.items():
        if part_id.event_id == event_id and part_id.start_s <= now_s < part.end_s:
            return part_id.start_s
    return now_s


def _changes(held: _Parts, wanted: _Parts, next_step_s: float) -> list[_Change]:
    """The parts to add or alter. Only when there are none, the parts to withdraw."""
    # The allocator refuses a part that would be over before its next step.
    to_set = [
        part_id for part_id, part in wanted.items() if held.get(part_id) != part and part.end_s > next_step_s
    ]
    if to_set:
        # A new part goes before any that it takes over from is cut short.
        new = [part_id for part_id in to_set if part_id not in held]
        altered = [part_id for part_id in to_set if part_id in held]
        return [_Change(part_id, wanted[part_id]) for part_id in (*new, *altered)]
    unwanted = held.keys() - wanted.keys()
    ending_early = {
        part_id
        for part_id in wanted.keys() & held.keys()
        if wanted[part_id].end_s <= next_step_s < held[part_id].end_s
    }
    return [_Change(part_id, None) for part_id in sorted(unwanted | ending_early)]
