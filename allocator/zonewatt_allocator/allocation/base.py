"""What a strategy is to the allocator. One is made anew when the strategy changes.

In each step the machine calls `begin`, and then `take` with each message for as long as any zone is `awaited`. If
the deadline comes first, it calls `cut_short`. Each returns the messages to publish.

Under `decentralized` and `one-to-one` the zones need nothing of the allocator, so this class serves as it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Message, Meter, Plan, Row, Tick
from zonewatt.site import Site


@dataclass
class Heard:
    """The newest tick, record of a step, and plan of each zone. They outlast a change of strategy."""

    tick: Tick | None = None
    meter: Meter | None = None
    plans: dict[str, Plan] = field(default_factory=dict)
    #: Ticks since the connection was made.
    ticks: int = 0

    def forget_after(self, tick: Tick) -> None:
        """Drop what is stamped with a later step than this one. It would pass for newer than all that follows."""
        stamp = tick.stamp
        self.plans = {zone_id: plan for zone_id, plan in self.plans.items() if plan.stamp <= stamp}
        if self.meter and self.meter.stamp > stamp:
            self.meter = None


class Allocation:
    def __init__(self, site: Site, heard: Heard) -> None:
        self.site = site
        self.heard = heard
        #: The zones that it waits for. At the deadline it must go on without them.
        self.awaited: set[str] = set()
        #: By priority: the rows that the broker should be retaining.
        self.rows: dict[int, Row] = {}

    def begin(self, tick: Tick, before: Tick | None) -> Sequence[Message]:
        """A step begins. `before` is the last tick that was heard."""
        return []

    def take(self, tick: Tick, message: Message) -> Sequence[Message]:
        """A plan, a bid or a status has come while some zone is awaited."""
        return []

    def cut_short(self, tick: Tick) -> Sequence[Message]:
        """Finish the step with what is known, and leave no zone awaited."""
        return []

    def asked_w(self, tick: Tick) -> Floats:
        """What each zone last asked for, or before any is known, a share by size."""
        if self.heard.meter:
            return self.heard.meter.request_w
        share_w: Floats = np.array(self.site.area_shares) * tick.available_w[0]
        return share_w
