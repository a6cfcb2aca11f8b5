"""What a strategy is to a zone. One is made anew when the strategy, a priority or who is offline changes."""

from typing import Any

from zonewatt.bus.topics import Subscription
from zonewatt.horizon import Floats
from zonewatt.messages import Message, Plan, Tick
from zonewatt.site import Site
from zonewatt_zone.mpc.controller import Controller


class Strategy:
    """`heard` is this step's message from the zone's source, or None if there is none yet."""

    needs_allocator = True
    #: Whether zones pay a price for power that lower priorities need.
    courteous = False
    #: Sources that are not retained, and so must be listened to before the strategy is in force.
    unretained: tuple[type, ...] = ()

    def __init__(self, site: Site, tick: Tick) -> None:
        self.site, self.overrides = site, tick.overrides

    def source(self, zone_id: str) -> Subscription | None:
        """The topic that brings the zone its allowance."""
        return None

    def allowance_w(self, zone_id: str, tick: Tick, heard: Any) -> Floats | None:
        """None while it is not known."""
        return heard.allowance_w if heard else None

    def bid(self, controller: Controller, heard: Any) -> list[Message] | None:
        """What to say in place of a plan, for as long as there are talks."""
        return None

    def plan(self, controller: Controller, allowance_w: Floats, heard: Any) -> tuple[Floats, Floats]:
        return controller.plan(allowance_w)

    def hand_on(self, tick: Tick, plan: Plan) -> list[Message]:
        """What to send ahead of a plan."""
        return []
