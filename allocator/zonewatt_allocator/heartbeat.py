"""Whether the ticks have stopped, judged against the pace at which they came.

A simulation may take a step a second, and a real building takes one in `step_s`.
"""

from dataclasses import dataclass

from zonewatt.site import Site

#: The pace is judged by this many gaps, so that a restart's short gap is outweighed and a stall is soon forgotten.
_GAPS_KEPT = 3
#: A tick is overdue after this many of its usual gaps, and the plant's wait for the zones.
_OVERDUE_GAPS = 1.5


@dataclass(frozen=True)
class Heartbeat:
    #: When, on the shell's clock, the last tick came.
    heard_at: float | None = None
    gaps_s: tuple[float, ...] = ()

    def after_tick(self, now: float) -> "Heartbeat":
        if self.heard_at is None:
            return Heartbeat(now)
        gaps_s = (*self.gaps_s, now - self.heard_at)
        return Heartbeat(now, gaps_s[-_GAPS_KEPT:])

    @property
    def pace_s(self) -> float | None:
        """The longest recent gap. One gap says nothing: a retained tick arrives in the middle of its step."""
        return max(self.gaps_s) if len(self.gaps_s) > 1 else None

    def age_s(self, now: float) -> float | None:
        return None if self.heard_at is None else now - self.heard_at

    def overdue(self, site: Site, now: float) -> bool:
        pace_s = site.step_s if self.pace_s is None else self.pace_s
        age_s = self.age_s(now) or 0.0
        return age_s > _OVERDUE_GAPS * pace_s + site.wait_s
