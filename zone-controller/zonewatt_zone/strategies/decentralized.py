"""decentralized: every zone has an equal share of the cap."""

from zonewatt.horizon import Floats
from zonewatt.messages import Tick
from zonewatt_zone.strategies.base import Strategy


class Decentralized(Strategy):
    def allowance_w(self, zone_id: str, tick: Tick, received: None) -> Floats:
        return tick.available_w / len(self.site.zones)
