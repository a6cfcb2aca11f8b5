"""The machine that divides the cap: it runs the strategy in force, and publishes the operators' settings.

It takes the cap, the priorities and the strategy from the tick alone, so its allowances always match the settings
that the zones act on.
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

#: The share of the plant's wait that the allocator may use. It is below the zones', so they still hear the outcome.
WAIT_SHARE = 0.4
STRATEGIES: dict[str, type[Allocation]] = {"multi-to-one": MultiToOne, "negotiated": Negotiated}


class AllocatorMachine:
    # It hears its own rows and settings, to put right what the broker retains of them.
    subscriptions: frozenset[Subscription] = frozenset(
        (kind, None) for kind in (Tick, Plan, Bid, Meter, Status, Row, Settings)
    )

    def __init__(self, site: Site, settings: Settings) -> None:
        self._site = site
        self.settings = settings
        self.heard = Heard()
        self.strategy = Allocation(site, self.heard)
        self.deadline: float | None = None
        #: The priorities whose rows the broker retains.
        self._retained: set[int] = set()
        self._order = TickOrder()

    def connected(self, now: float) -> Sequence[Message]:
        self.heard.ticks = 0
        return [*self.change(self.settings), *self.strategy.rows.values()]

    def change(self, settings: Settings) -> list[Message]:
        """Take new settings, and return them to be published with each zone's priority filled in."""
        self.settings = settings
        tick = self.heard.tick
        overrides = overrides_at(self._site, settings, tick.time if tick else None)
        priorities = dict(zip(self._site.index, priorities_of(self._site, overrides), strict=True))
        return [replace(settings, priorities=priorities)]

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        heard = self.heard
        if isinstance(message, Bid):
            pass  # the commonest by far
        elif isinstance(message, Plan):
            last = heard.plans.get(message.zone)
            if last is None or message.stamp > last.stamp:
                heard.plans[message.zone] = message
        elif isinstance(message, Tick) and self._order.begins_step(message):
            return [*self._repeat_missed(message), *self._concluded(self._begin(message, now))]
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
        if tick and self.strategy.awaited:
            return self._concluded(self.strategy.cut_short(tick))
        return self._concluded([])

    def _repeat_missed(self, tick: Tick) -> list[Message]:
        """Say again whatever the tick shows that the plant has missed."""
        out: list[Message] = []
        if tick.revision < self.settings.revision:
            out += self.change(self.settings)
        if not tick.allocator_online:
            out.append(Status(service=ALLOCATOR, online=True))
        return out

    def _begin(self, tick: Tick, now: float) -> Sequence[Message]:
        before = self.heard.tick
        self.heard.tick = tick
        self.heard.ticks += 1
        self.heard.forget_after(tick)
        kind = STRATEGIES.get(tick.strategy, Allocation)
        if type(self.strategy) is not kind:
            self.strategy = kind(self._site, self.heard)
        self.deadline = now + WAIT_SHARE * self._site.wait_s
        return self.strategy.begin(tick, before)

    def _concluded(self, out: Sequence[Message]) -> Sequence[Message]:
        """The strategy's messages. Once no zone is awaited, rows that are no longer in force are cleared too."""
        if self.strategy.awaited:
            return out
        emptied = sorted(self._retained - self.strategy.rows.keys())
        self.deadline = None
        self._retained = set(self.strategy.rows)
        return [*out, *(Cleared(Row, str(priority)) for priority in emptied)]
