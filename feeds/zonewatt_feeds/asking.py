"""Bringing the allocator's cap events into line with the utility's, by its commands.

The allocator's retained settings say what it has, so nothing is asked twice, whoever has restarted. Nothing is
withdrawn until all that should stand does.
"""

from collections.abc import Sequence
from datetime import UTC, datetime
from math import inf
from urllib.parse import urlsplit

from zonewatt.commands import UTILITY, UtilityCommand
from zonewatt.messages import CapEvent, CapResult, Message, Settings
from zonewatt.site import Site
from zonewatt_feeds.openadr.events import AHEAD_S, FOR_EVER_S, Event
from zonewatt_feeds.spans import Span

CALLER = "feeds"
MOST_PARTS, AGAIN_S = 200, 5.0
#: Commands that have gone unanswered for this long are not arriving.
UNANSWERED_S = 60.0


class Asking:
    def __init__(self, site: Site) -> None:
        openadr = site.feeds and site.feeds.openadr
        self._step_s, self._source = (
            site.step_s,
            f"{UTILITY}, {urlsplit(openadr.url).hostname if openadr else ''}",
        )
        self._settings: Settings | None = None
        self._sent_at: dict[object, float] = {}
        self._count = 0
        self.refusal: str | None = None
        self._asking_since = inf
        self.is_unanswered = False

    @property
    def has_settings(self) -> bool:
        return self._settings is not None

    @property
    def declined(self) -> set[str]:
        return {each.event for each in self._settings.opt_outs} if self._settings else set()

    def hear(self, message: Message) -> None:
        if isinstance(message, Settings):
            self._settings = message
        elif isinstance(message, CapResult) and str(message.id).startswith(CALLER):
            self._asking_since = inf
            self.refusal = self.refusal if message.ok else message.detail

    def commands(self, caps: Sequence[tuple[Event, Span]], now_s: float, now: float) -> list[UtilityCommand]:
        """`now_s` is when the building's step began, and `now` is on the shell's clock."""
        if self._settings is None:
            return []
        declined = {each.event: each.until.timestamp() for each in self._settings.opt_outs}
        # In case the clock is wrong, one that has ended is left to the allocator, and so is one that is far ahead.
        ours = [
            each
            for each in self._settings.cap_events
            if each.source.startswith(UTILITY)
            and each.end.timestamp() > now_s
            and not (each.start.timestamp() >= now_s + AHEAD_S and _is_asked(each, caps))
        ]
        standing = {(each.event, each.start.timestamp()): (each.end.timestamp(), each.cap_w) for each in ours}
        wanted: dict[tuple[str, float], tuple[float, float]] = {}
        names: dict[str, str] = {}
        for event, (start_s, end_s, cap_w) in sorted(caps, key=lambda each: each[1]):
            # An opt-out must last as long as its event, so the allocator is told of any part that ends later.
            is_covered = min(round(end_s), now_s + AHEAD_S) <= declined.get(event.id, -inf)
            if not is_covered and end_s > now_s and start_s < now_s + AHEAD_S and len(wanted) < MOST_PARTS:
                # One that is under way keeps the start that the allocator has for it.
                begun = (
                    at_s
                    for (name, at_s), (to_s, _) in standing.items()
                    if name == event.id and at_s <= now_s < to_s
                )
                start_s = next(begun, now_s) if start_s <= now_s else round(start_s)
                wanted[event.id, start_s] = min(round(end_s), start_s + FOR_EVER_S), cap_w
                names[event.id] = event.name or event.id
        # A new part goes before any that it takes over from is cut short. The allocator takes none that ends at once.
        due = sorted((key for key in wanted if standing.get(key) != wanted[key]), key=standing.__contains__)
        due = [key for key in due if wanted[key][0] > now_s + self._step_s]
        ending = {
            key
            for key in wanted.keys() & standing.keys()
            if wanted[key][0] <= now_s + self._step_s < standing[key][0]
        }
        changes = {key: wanted[key] for key in due} or dict.fromkeys(
            sorted(standing.keys() - wanted.keys() | ending)
        )
        self._sent_at = {each: self._sent_at.get(each, -inf) for each in changes.items()}
        self._asking_since = min(self._asking_since, now) if changes else inf
        self.is_unanswered = now - self._asking_since > UNANSWERED_S
        self.refusal, commands = self.refusal if changes else None, []
        for (event_id, start_s), part in changes.items():
            if now - self._sent_at[(event_id, start_s), part] >= AGAIN_S:
                self._sent_at[(event_id, start_s), part], self._count = now, self._count + 1
                commands.append(
                    UtilityCommand(
                        id=f"{CALLER}-{now:.0f}-{self._count}",
                        source=self._source,
                        event=event_id,
                        reason=names.get(event_id, ""),
                        start=datetime.fromtimestamp(start_s, UTC),
                        duration_s=part and part[0] - start_s,
                        cap_w=part and part[1],
                    )
                )
        return commands


def _is_asked(part: CapEvent, caps: Sequence[tuple[Event, Span]]) -> bool:
    start_s = part.start.timestamp()
    return any(event.id == part.event and round(span.start_s) <= start_s < span.end_s for event, span in caps)
