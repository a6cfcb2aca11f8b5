"""The roll of live controllers: which zones have one, and whose plans the open step still waits for.

A zone is live from its controller's status, or from any plan. It is offline once its last controller has left, or
has missed a step. Only live zones are waited for, so a dead controller delays one step and no more.
"""

import logging
from collections import defaultdict

from zonewatt.messages import ALLOCATOR, Status
from zonewatt.site import Site

log = logging.getLogger(__name__)


class ControllerRoll:
    def __init__(self, site: Site) -> None:
        self._site = site
        self.allocator_online = False
        self._live: set[str] = set()
        self._awaited: set[str] = set()
        #: The processes that have said that they control each zone. There should be one.
        self._instances: dict[str, set[str]] = defaultdict(set)

    @property
    def all_present(self) -> bool:
        return self.allocator_online and len(self._live) == len(self._site.zones)

    @property
    def offline(self) -> list[str]:
        return [zone_id for zone_id in self._site.index if zone_id not in self._live]

    @property
    def is_waiting(self) -> bool:
        return bool(self._awaited)

    def begin_waiting(self) -> None:
        self._awaited = set(self._live)

    def stop_waiting(self) -> None:
        """Zones that have not planned by now are offline."""
        self._live -= self._awaited
        for zone_id in self._awaited:
            self._instances.pop(zone_id, None)
        self._awaited = set()

    def note_plan(self, zone_id: str, *, is_on_time: bool) -> None:
        """Even a late plan shows that its controller is back."""
        self._live.add(zone_id)
        if is_on_time:
            self._awaited.discard(zone_id)

    def note_status(self, status: Status) -> None:
        if status.service == ALLOCATOR:
            self.allocator_online = status.online
        for zone_id in status.zones:
            if zone_id not in self._site.index:
                continue
            if status.online:
                self._join(zone_id, status.instance)
            else:
                self._leave(zone_id, status.instance)

    def _join(self, zone_id: str, instance: str) -> None:
        instances = self._instances[zone_id]
        if instances and instance not in instances:
            log.warning("zone %s has a second controller; each step takes the first plan", zone_id)
        instances.add(instance)
        self._live.add(zone_id)

    def _leave(self, zone_id: str, instance: str) -> None:
        instances = self._instances[zone_id]
        instances.discard(instance)
        if not instances:
            self._live.discard(zone_id)
            self._awaited.discard(zone_id)
