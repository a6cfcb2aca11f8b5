"""Where the device with each instance number is.

An address is given out only if it was the one answer in a whole search, and no other has been heard since.
"""

import asyncio
from collections import defaultdict
from collections.abc import Collection
from itertools import pairwise

from zonewatt_gateway.field.bacnet.failures import Unsent
from zonewatt_gateway.field.bacnet.network import Address, Network

#: Each Who-Is crosses every trunk in the building, and each device in its range answers.
MOST_RANGES = 16
_GATHER_S = 0.01


def ranges_over(instances: Collection[int]) -> list[tuple[int, int]]:
    """A few ranges that cover them, and as little else as can be."""
    ordered = sorted(instances)
    gaps = sorted((pair for pair in pairwise(ordered) if pair[1] > pair[0] + 1), key=lambda p: p[0] - p[1])
    ends = sorted([*ordered[:1], *(end for gap in gaps[: MOST_RANGES - 1] for end in gap), *ordered[-1:]])
    return list(zip(ends[::2], ends[1::2], strict=True))


class Directory:
    def __init__(self, network: Network) -> None:
        self._network, network.on_i_am = network, self._hear
        self.heard: dict[int, set[Address]] = defaultdict(set)
        self._settled: dict[int, Address] = {}
        self._searches: dict[int, asyncio.Task[None]] = {}
        #: Those that the next search is for. Devices that are wanted together share one.
        self._wanted: list[int] = []

    def _hear(self, instance: int, address: Address) -> None:
        self.heard[instance].add(address)
        if len(self.heard[instance]) > 1:
            self.forget(instance)  # it has moved, or has a twin: a search tells which

    def forget(self, instance: int) -> None:
        self._settled.pop(instance, None)

    async def locate(self, instance: int) -> Address:
        if instance not in self._settled:
            if instance not in self._searches:
                joint = self._searches[self._wanted[0]] if self._wanted else None
                self._searches[instance] = joint or asyncio.create_task(self._search())
                self._wanted.append(instance)
            await self._searches[instance]
        if instance in self._settled:
            return self._settled[instance]
        if len(twins := sorted(map(str, self.heard[instance]))) > 1:
            raise Unsent(f"no single device: {' and '.join(twins)} each answer as {instance}")
        hint = "" if self._network.asked else " (a /32 address has no broadcast; set gateway.bacnet.ask)"
        raise Unsent(f"no answer to Who-Is for device {instance}{hint}")

    async def _search(self) -> None:
        await asyncio.sleep(_GATHER_S)
        wanted, self._wanted = self._wanted, []
        for instance in wanted:
            self.heard[instance].clear()
        await self.call(ranges_over(wanted), self._network.timeout_s)
        for instance in wanted:
            del self._searches[instance]
            if len(self.heard[instance]) == 1:
                (self._settled[instance],) = self.heard[instance]

    async def call(self, ranges: list[tuple[int, int]], wait_s: float) -> None:
        """Ask twice, since a datagram can be lost, and listen for `wait_s` in all."""
        for share in (1 / 3, 2 / 3):
            for low, high in ranges:
                await self._network.who_is(low, high)
            await asyncio.sleep(share * wait_s)

    async def watch(self, every_s: float) -> None:
        """A twin that comes later need not announce itself."""
        while True:
            await asyncio.sleep(every_s)
            await self.call(ranges_over(self._settled), self._network.timeout_s)
