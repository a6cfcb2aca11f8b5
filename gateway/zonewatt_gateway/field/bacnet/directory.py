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
#: A search waits this long before it begins, so that devices which are wanted together share it.
_GATHER_S = 0.01


def ranges_over(instances: Collection[int]) -> list[tuple[int, int]]:
    """A few ranges, each a lowest and a highest, that cover these instances and as little else as can be."""
    if not instances:
        return []
    ordered = sorted(instances)
    gaps = [(below, above) for below, above in pairwise(ordered) if above > below + 1]
    widest = sorted(gaps, key=_width, reverse=True)[: MOST_RANGES - 1]
    ranges = []
    low = ordered[0]
    for below, above in sorted(widest):
        ranges.append((low, below))
        low = above
    ranges.append((low, ordered[-1]))
    return ranges


def _width(gap: tuple[int, int]) -> int:
    below, above = gap
    return above - below


class Directory:
    def __init__(self, network: Network) -> None:
        self._network = network
        network.on_i_am = self._note_i_am
        #: Every address that has answered as each instance, since the last search for it.
        self.addresses: dict[int, set[Address]] = defaultdict(set)
        self._confirmed: dict[int, Address] = {}
        self._searches: dict[int, asyncio.Task[None]] = {}
        #: The instances that the next search is for.
        self._wanted: list[int] = []

    def _note_i_am(self, instance: int, address: Address) -> None:
        self.addresses[instance].add(address)
        if len(self.addresses[instance]) > 1:
            self.forget(instance)  # it has moved, or has a duplicate: a search tells which

    def forget(self, instance: int) -> None:
        self._confirmed.pop(instance, None)

    async def locate(self, instance: int) -> Address:
        """Raises `Unsent` unless exactly one device answers as this instance."""
        if instance not in self._confirmed:
            await self._search_for(instance)
        if instance in self._confirmed:
            return self._confirmed[instance]
        addresses = sorted(str(address) for address in self.addresses[instance])
        if len(addresses) > 1:
            raise Unsent(f"no single device: {' and '.join(addresses)} each answer as {instance}")
        hint = (
            ""
            if self._network.who_is_targets
            else " (a /32 address has no broadcast; set gateway.bacnet.ask)"
        )
        raise Unsent(f"no answer to Who-Is for device {instance}{hint}")

    def _search_for(self, instance: int) -> asyncio.Task[None]:
        """The search that is under way for it, or one that is about to begin, or else a new one."""
        if instance not in self._searches:
            about_to_begin = self._searches[self._wanted[0]] if self._wanted else None
            self._searches[instance] = about_to_begin or asyncio.create_task(self._search())
            self._wanted.append(instance)
        return self._searches[instance]

    async def _search(self) -> None:
        await asyncio.sleep(_GATHER_S)
        wanted = self._wanted
        self._wanted = []
        for instance in wanted:
            self.addresses[instance].clear()
        await self.who_is(ranges_over(wanted), self._network.timeout_s)
        for instance in wanted:
            del self._searches[instance]
            if len(self.addresses[instance]) == 1:
                self._confirmed[instance] = next(iter(self.addresses[instance]))

    async def who_is(self, ranges: list[tuple[int, int]], wait_s: float) -> None:
        """Ask twice, since a datagram can be lost, and listen for `wait_s` in all."""
        for share in (1 / 3, 2 / 3):
            for low, high in ranges:
                await self._network.who_is(low, high)
            await asyncio.sleep(share * wait_s)

    async def check_for_duplicates(self, every_s: float) -> None:
        """For ever, since a device that is given the same instance later need not announce itself."""
        while True:
            await asyncio.sleep(every_s)
            await self.who_is(ranges_over(self._confirmed), self._network.timeout_s)
