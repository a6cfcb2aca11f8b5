"""Whether the ticks have stopped, judged against the pace at which they came.

A simulation may take a step a second, and a real building takes one in `step_s`.
"""

from dataclasses import dataclass

from zonewatt.site import Site

_GAPS = 3
_LATE = 1.5


@dataclass(frozen=True)
class Pulse:
    #: When, on the shell's clock, the last tick came.
    heard_at: float | None = None
    gaps_s: tuple[float, ...] = ()

    def beat(self, now: float) -> "Pulse":
        gaps_s = () if self.heard_at is None else (*self.gaps_s, now - self.heard_at)
        return Pulse(now, gaps_s[-_GAPS:])

    @property
    def pace_s(self) -> float | None:
        """The longest recent gap. One gap says nothing: a retained tick arrives in the middle of its step."""
        return max(self.gaps_s) if len(self.gaps_s) > 1 else None

    def age_s(self, now: float) -> float | None:
        return None if self.heard_at is None else now - self.heard_at

    def overdue(self, site: Site, now: float) -> bool:
        pace_s = site.step_s if self.pace_s is None else self.pace_s
        return (self.age_s(now) or 0.0) > _LATE * pace_s + site.wait_s
