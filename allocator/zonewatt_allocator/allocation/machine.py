"""The allocator's deciding half, as a machine: the strategy in force, and the settings it stands for.

It acts on the tick alone, so its allowances always match the settings that the zones act on.
"""

from collections.abc import Sequence
from dataclasses import replace

from zonewatt.bus.order import TickOrder
from zonewatt.bus.topics import Subscription
from zonewatt.messages import ALLOCATOR, Bid, Cleared, Message, Meter, Plan, Row, Settings, Status, Tick
from zonewatt.site import Site
from zonewatt.step.settings import overrides_at, priorities_of
from zonewatt_allocator.allocation.base import Allocation, Heard
from zonewatt_allocator.allocation.multi_to_one import MultiToOne
from zonewatt_allocator.allocation.negotiated import Negotiated

WAIT_SHARE = 0.4  # of the plant's wait; less than the zones', so that they still hear the outcome
STRATEGIES: dict[str, type[Allocation]] = {"multi-to-one": MultiToOne, "negotiated": Negotiated}


class AllocatorMachine:
    # It hears its own rows and settings, to put right what the broker retains of them.
    subscriptions: frozenset[Subscription] = frozenset(
        (kind, None) for kind in (Tick, Plan, Bid, Meter, Status, Row, Settings)
    )

    def __init__(self, site: Site, settings: Settings) -> None:
        self._site, self.settings, self.heard = site, settings, Heard()
        self.strategy = Allocation(site, self.heard)
        self.deadline: float | None = None
        self._retained: set[int] = set()
        self._order = TickOrder()

    def connected(self, now: float) -> Sequence[Message]:
        self.heard.ticks = 0
        return [*self.change(self.settings), *self.strategy.rows.values()]

    def change(self, settings: Settings) -> list[Message]:
        self.settings, tick = settings, self.heard.tick
        overrides = overrides_at(self._site, settings, tick.time if tick else None)
        priorities = dict(zip(self._site.index, priorities_of(self._site, overrides), strict=True))
        return [replace(settings, priorities=priorities)]

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        heard = self.heard
        if isinstance(message, Bid):
            pass  # the commonest by far
        elif isinstance(message, Plan):
            if message.stamp > heard.plans.setdefault(message.zone, message).stamp:
                heard.plans[message.zone] = message
        elif isinstance(message, Tick) and self._order.begins_step(message):
            return [*self._correct(message), *self._concluded(self._begin(message, now))]
        elif isinstance(message, Meter) and (heard.meter is None or message.stamp > heard.meter.stamp):
            heard.meter = message
        elif isinstance(message, Row):
            self._retained.add(message.priority)
        elif isinstance(message, Settings) and message.revision < self.settings.revision:
            # A gateway that has lost its checkpoint would start with these.
            return self.change(self.settings)
        if heard.tick and self.strategy.awaited:
            return self._concluded(self.strategy.take(heard.tick, message))
        return []

    def expire(self, now: float) -> Sequence[Message]:
        tick = self.heard.tick
        return self._concluded(self.strategy.cut_short(tick) if tick and self.strategy.awaited else [])

    def _correct(self, tick: Tick) -> list[Message]:
        """Say again whatever the tick shows that the plant has missed."""
        out = self.change(self.settings) if tick.revision < self.settings.revision else []
        return out if tick.allocator_online else [*out, Status(service=ALLOCATOR, online=True)]

    def _begin(self, tick: Tick, now: float) -> Sequence[Message]:
        before, self.heard.tick, self.heard.ticks = self.heard.tick, tick, self.heard.ticks + 1
        self.heard.forget_after(tick)
        if type(self.strategy) is not (kind := STRATEGIES.get(tick.strategy, Allocation)):
            self.strategy = kind(self._site, self.heard)
        self.deadline = now + WAIT_SHARE * self._site.wait_s
        return self.strategy.begin(tick, before)

    def _concluded(self, said: Sequence[Message]) -> Sequence[Message]:
        """Once nobody is awaited, rows that are no longer in force are cleared."""
        if self.strategy.awaited:
            return said
        emptied = sorted(self._retained - self.strategy.rows.keys())
        self.deadline, self._retained = None, set(self.strategy.rows)
        return [*said, *(Cleared(Row, str(priority)) for priority in emptied)]
