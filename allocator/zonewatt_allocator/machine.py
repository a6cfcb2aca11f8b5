"""The allocator's deciding half, as a machine: I_nf rows, negotiation, and the settings it stands for.

It acts on the tick alone, so its allowances always match the settings that the zones act on.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from zonewatt.horizon import Floats, shift
from zonewatt.messages import ALLOCATOR, Bid, Cleared, Message, Meter, Plan, Row, Settings, Status, Tick
from zonewatt.settings import overrides_at, priorities_of
from zonewatt.site import Site
from zonewatt.topics import Subscription
from zonewatt_allocator.negotiation import Negotiation
from zonewatt_allocator.rows import inf_rows

WAIT_SHARE = 0.4  # of the plant's wait; less than the zones', so that they still hear the outcome


class AllocatorMachine:
    # It hears its own rows, to clear any that an earlier run left retained.
    subscriptions: frozenset[Subscription] = frozenset(
        (kind, None) for kind in (Tick, Plan, Bid, Meter, Status, Row)
    )

    def __init__(self, site: Site, settings: Settings) -> None:
        self._site, self.settings = site, settings
        self.tick: Tick | None = None
        #: The newest of each zone's plans, and the rows in force.
        self.plans: dict[str, Plan] = {}
        self.rows: dict[int, Row] = {}
        self.meter: Meter | None = None
        self.deadline: float | None = None
        self._negotiation = Negotiation(site)
        self._awaited: set[str] = set()
        self._ticks_heard = 0
        self._retained: set[int] = set()

    def connected(self, now: float) -> Sequence[Message]:
        self._ticks_heard = 0
        return [*self.change(self.settings), *self.rows.values()]

    def change(self, settings: Settings) -> list[Message]:
        self.settings = settings
        overrides = overrides_at(self._site, settings, self.tick.time if self.tick else None)
        priorities = dict(zip(self._site.index, priorities_of(self._site, overrides), strict=True))
        return [replace(settings, priorities=priorities)]

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        out = self._take(message, now)
        if not self._awaited and not self._negotiation.is_open:
            self.deadline = None
        return out

    def expire(self, now: float) -> Sequence[Message]:
        self.deadline = None
        return self._publish_rows() if self._awaited else self._negotiation.cut_short()

    def _take(self, message: Message, now: float) -> Sequence[Message]:
        if isinstance(message, Bid):
            return self._negotiation.take(message)
        if isinstance(message, Plan):
            return self._note_plan(message)
        if isinstance(message, Tick) and (self.tick is None or message.stamp > self.tick.stamp):
            return [*self._correct(message), *self._begin(message, now)]
        if isinstance(message, Meter) and (self.meter is None or message.stamp > self.meter.stamp):
            self.meter = message
        elif isinstance(message, Row):
            self._retained.add(message.priority)
        elif isinstance(message, Status) and not message.online and self._negotiation.is_open:
            return self._negotiation.leave(message.zones)
        return []

    def _note_plan(self, plan: Plan) -> Sequence[Message]:
        held = self.plans.get(plan.zone)
        if held is None or plan.stamp > held.stamp:
            self.plans[plan.zone] = plan
        if self.tick is None:
            return []
        if plan.stamp == self.tick.stamp:
            return self._negotiation.leave([plan.zone])  # it has gone on without the talks
        if plan.zone in self._awaited and plan.stamp == (self.tick.run, self.tick.step - 1):
            self._awaited.remove(plan.zone)
            return [] if self._awaited else self._publish_rows()
        return []

    def _correct(self, tick: Tick) -> list[Message]:
        """Say again whatever the tick shows that the plant has missed."""
        out = self.change(self.settings) if tick.revision < self.settings.revision else []
        return out if tick.allocator_online else [*out, Status(service=ALLOCATOR, online=True)]

    def _begin(self, tick: Tick, now: float) -> Sequence[Message]:
        before, self.tick, self._awaited = self.tick, tick, set()
        self.deadline = now + WAIT_SHARE * self._site.wait_s
        self._ticks_heard += 1
        self._negotiation.abandon()
        if tick.strategy == "negotiated":
            return [*self._clear_rows({}), *self._negotiation.open(tick, self._asked_w(tick))]
        if tick.strategy != "multi-to-one":
            return self._clear_rows({})
        last = (tick.run, tick.step - 1)
        # A plan that the plant already has may still be on its way here; but not just after connecting,
        # when the last tick was a retained one and its plans have gone by.
        if before and before.stamp == last and (before.first or self._ticks_heard > 2):
            planned = {zone_id for zone_id, plan in self.plans.items() if plan.stamp >= last}
            self._awaited = self._site.index.keys() - planned - {*tick.offline, *before.offline}
        return [] if self._awaited else self._publish_rows()

    def _publish_rows(self) -> list[Message]:
        tick, self._awaited = self.tick, set()
        assert tick is not None
        priorities = priorities_of(self._site, tick.overrides)
        if tick.first:
            allowances = dict.fromkeys(sorted(priorities), tick.cap_w / len(priorities))
        else:
            allowances = inf_rows(tick.cap_w, priorities, self._expected_w(tick))
        rows = {
            priority: Row(run=tick.run, step=tick.step, priority=priority, allowance_w=allowance_w)
            for priority, allowance_w in allowances.items()
        }
        return [*rows.values(), *self._clear_rows(rows)]

    def _asked_w(self, tick: Tick) -> Floats:
        """What each zone last asked for, or before any is known, a share by size."""
        asked_w: Floats = (
            self.meter.request_w if self.meter else np.array(self._site.area_shares) * tick.cap_w[0]
        )
        return asked_w

    def _expected_w(self, tick: Tick) -> Floats:
        """Each zone's last plan, shifted. One without a recent plan is expected to ask the same again."""
        expected_w = np.repeat(self._asked_w(tick)[:, None], len(tick.cap_w), axis=1)
        for zone_id, plan in self.plans.items():
            if plan.run == tick.run and 0 <= tick.step - plan.step <= 2:
                expected_w[self._site.index[zone_id]] = shift(plan.power_w, tick.step - plan.step)
        return expected_w

    def _clear_rows(self, keep: dict[int, Row]) -> list[Message]:
        emptied = sorted(self._retained - keep.keys())
        self.rows, self._retained = keep, set(keep)
        return [Cleared(Row, str(priority)) for priority in emptied]
