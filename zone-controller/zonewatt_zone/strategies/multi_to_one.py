"""multi-to-one: a zone reads its priority's row of I_nf. Algorithm 2 is in the allocator's file of this name."""

from zonewatt.bus.topics import Subscription
from zonewatt.messages import Row
from zonewatt_zone.strategies.base import Strategy


class MultiToOne(Strategy):
    def source(self, zone_id: str) -> Subscription:
        priority = self.overrides.get(zone_id, self.site.zone(zone_id).priority)
        return Row, str(priority)
