"""What a strategy is to the allocator. One is made anew when the strategy changes.

Under `decentralized` and `one-to-one` the zones need nothing of it, so this class serves as it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Message, Meter, Plan, Row, Tick
from zonewatt.site import Site


@dataclass
class Heard:
    """The newest of each, whatever the strategy was."""

    tick: Tick | None = None
    meter: Meter | None = None
    plans: dict[str, Plan] = field(default_factory=dict)
    #: Ticks since the connection was made.
    ticks: int = 0

    def forget_after(self, tick: Tick) -> None:
        """What claims to be of a later step would keep out all that is true."""
        stamp = tick.stamp
        self.plans = {zone_id: plan for zone_id, plan in self.plans.items() if plan.stamp <= stamp}
        if self.meter and self.meter.stamp > stamp:
            self.meter = None


class Allocation:
    def __init__(self, site: Site, heard: Heard) -> None:
        self.site, self.heard = site, heard
        #: The zones that it waits for. At the deadline it must go on without them.
        self.awaited: set[str] = set()
        #: What the broker should be retaining.
        self.rows: dict[int, Row] = {}

    def begin(self, tick: Tick, before: Tick | None) -> Sequence[Message]:
        return []

    def take(self, tick: Tick, message: Message) -> Sequence[Message]:
        """A plan, a bid or a status, while any zone is awaited."""
        return []

    def cut_short(self, tick: Tick) -> Sequence[Message]:
        return []

    def asked_w(self, tick: Tick) -> Floats:
        """What each zone last asked for, or before any is known, a share by size."""
        meter = self.heard.meter
        asked_w: Floats = meter.request_w if meter else np.array(self.site.area_shares) * tick.available_w[0]
        return asked_w
