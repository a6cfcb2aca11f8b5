"""multi-to-one: the paper's Algorithm 2, with its information matrix I_nf.

Each level's row is the cap, less what the higher levels planned in the step before, split equally.
"""

import numpy as np

from zonewatt.horizon import Floats, shift
from zonewatt.messages import Message, Plan, Row, Tick
from zonewatt.step.settings import levels_of, priorities_of
from zonewatt_allocator.allocation.base import Allocation

#: A plan that is older than this many steps no longer says what its zone will draw.
OLDEST_PLAN_STEPS = 2


class MultiToOne(Allocation):
    def begin(self, tick: Tick, before: Tick | None) -> list[Row]:
        last = (tick.run, tick.step - 1)
        self.awaited = set()
        # A plan that the plant already has may still be on its way here; but not just after connecting,
        # when the last tick was a retained one and its plans have gone by.
        if before and before.stamp == last and (before.first or self.heard.ticks > 2):
            planned = {zone_id for zone_id, plan in self.heard.plans.items() if plan.stamp >= last}
            self.awaited = self.site.index.keys() - planned - {*tick.offline, *before.offline}
        return [] if self.awaited else self.cut_short(tick)

    def take(self, tick: Tick, message: Message) -> list[Row]:
        if isinstance(message, Plan) and message.stamp == (tick.run, tick.step - 1):
            self.awaited.discard(message.zone)
        return [] if self.awaited else self.cut_short(tick)

    def cut_short(self, tick: Tick) -> list[Row]:
        self.awaited = set()
        self.rows = {}
        left_w = tick.available_w
        expected_w = self._expected_w(tick)
        for priority, members in levels_of(priorities_of(self.site, tick.overrides)).items():
            row_w = np.maximum(left_w, 0.0) / len(members)
            if tick.first:  # no zone has planned yet, so all get the same
                row_w = tick.available_w / len(expected_w)
            self.rows[priority] = Row(run=tick.run, step=tick.step, priority=priority, allowance_w=row_w)
            left_w = left_w - expected_w[members].sum(axis=0)
        return list(self.rows.values())

    def _expected_w(self, tick: Tick) -> Floats:
        """Each zone's last plan, shifted. One without a recent plan is expected to ask the same again."""
        expected_w = np.repeat(self.asked_w(tick)[:, None], len(tick.available_w), axis=1)
        for zone_id, plan in self.heard.plans.items():
            age_steps = tick.step - plan.step
            if plan.run == tick.run and 0 <= age_steps <= OLDEST_PLAN_STEPS:
                expected_w[self.site.index[zone_id]] = shift(plan.power_w, age_steps)
        return expected_w
