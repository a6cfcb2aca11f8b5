"""What a strategy is to a zone. One is made anew when the strategy, a priority or who is offline changes."""

from collections.abc import Sequence
from typing import Any

from zonewatt.bus.topics import Subscription
from zonewatt.horizon import Floats, Places
from zonewatt.messages import Message, Plan, Tick
from zonewatt.site import Site
from zonewatt_zone.mpc.controller import Controllers


class Strategy:
    """`received` is this step's message from the zone's source, or None if there is none yet."""

    #: Whether there is no point in waiting for an allowance while the allocator is offline.
    needs_allocator = True
    #: Whether zones bid, and pay the scarcity price for power that lower priorities need.
    negotiates = False
    #: Sources that are not retained, and so must be listened to before the strategy is in force.
    unretained: tuple[type, ...] = ()

    def __init__(self, site: Site, tick: Tick) -> None:
        self.site = site
        self.overrides = tick.overrides

    def source(self, zone_id: str) -> Subscription | None:
        """The topic that brings the zone its allowance."""
        return None

    def allowance_w(self, zone_id: str, tick: Tick, received: Any) -> Floats | None:
        """None while it is not known."""
        return received.allowance_w if received else None

    def is_offer(self, received: Any) -> bool:
        """Whether it is answered by a bid, in place of a plan."""
        return False

    def bids(self, controllers: Controllers, at: Places, offers: list[Any]) -> Sequence[Message]:
        """The answers of the zones at these places to their offers."""
        return []

    def scarcity(self, received: list[Any]) -> Floats | None:
        """For each zone and step: how much lower priorities would gain from power left to them."""
        return None

    def hand_on(self, tick: Tick, plan: Plan) -> list[Message]:
        """What to send ahead of a plan."""
        return []
