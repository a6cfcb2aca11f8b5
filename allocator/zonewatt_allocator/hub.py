"""The allocator's process as one machine: the deciding half, the operator's desk, and what they have seen."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from zonewatt.kpis import Scorecard
from zonewatt.messages import Message, Meter, Plan, Row, Settings, Status, Tick
from zonewatt.site import Site
from zonewatt.timetable import Timetable
from zonewatt_allocator.desk import Desk
from zonewatt_allocator.machine import AllocatorMachine
from zonewatt_allocator.store import Store, StoreError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Step:
    """A finished step, as a whole, so that no view mixes two of them."""

    tick: Tick
    meter: Meter
    plans: dict[str, Plan]
    rows: dict[int, Row]


class Hub:
    subscriptions = AllocatorMachine.subscriptions

    def __init__(self, site: Site, store: Store) -> None:
        self.site, self.store, self.timetable = site, store, Timetable(site)
        self.allocator = AllocatorMachine(site, store.settings)
        self.desk = Desk(site, store, self._announce)
        self.scorecard = Scorecard(site)
        self.services: dict[str, Status] = {}
        self.latest: Step | None = None
        #: When, on the shell's clock, the last tick came.
        self.heard_at: float | None = None
        #: Why history is not being kept, if it is not.
        self.store_trouble: str | None = None
        self._outbox: list[Message] = []

    @property
    def deadline(self) -> float | None:
        return self.allocator.deadline

    def connected(self, now: float) -> Sequence[Message]:
        return self.allocator.connected(now)

    def expire(self, now: float) -> Sequence[Message]:
        return self.allocator.expire(now)

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        tick, meter = self.allocator.tick, self.allocator.meter
        self._outbox += self.allocator.handle(message, now)
        try:
            if isinstance(message, Status):
                self.services[message.service] = message
            elif isinstance(message, Tick) and self.allocator.tick is not tick:
                self.heard_at = now
                self.desk.tidy(message.time, message.revision)
            elif isinstance(message, Meter) and self.allocator.meter is not meter:
                self._record(message)
        except StoreError as error:
            if self.store_trouble is None:
                log.error("%s; allocation goes on, but history is not being kept", error)
            self.store_trouble = str(error)
        return self.take_outbox()

    def take_outbox(self) -> list[Message]:
        """What changes at the desk have left to be published."""
        out, self._outbox = self._outbox, []
        return out

    def _announce(self, settings: Settings) -> None:
        self._outbox += self.allocator.change(settings)

    def _record(self, meter: Meter) -> None:
        allocator = self.allocator
        if self.latest and self.latest.meter.run != meter.run:
            self.scorecard = Scorecard(self.site)
        if allocator.tick:
            plans = {zone_id: plan for zone_id, plan in allocator.plans.items() if plan.stamp == meter.stamp}
            self.latest = Step(allocator.tick, meter, plans, allocator.rows)
        self.scorecard.add(meter)
        self.store.record(meter, self.site.retention_days * 86_400)
        self.store_trouble = None
