"""The settings in force, and their way to the disk and to the plant.

A change is stored with its line in the log, and only then put in force. The one exception is a lower cap, which
must not wait for a disk.
"""

import logging
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import Any

from zonewatt.bus.order import HIGHEST_TO_SURPASS
from zonewatt.messages import Settings
from zonewatt.site import Site
from zonewatt_allocator.operator.expiry import SETTLED_STEPS, ClockTrust, endings, standing_at
from zonewatt_allocator.operator.store import Event, Store, StoreError

log = logging.getLogger(__name__)

#: The plant's revision is known after this many ticks. The first may be an old one that the broker has retained.
TICKS_UNTIL_KNOWN = 2


class SettingsInForce:
    def __init__(self, site: Site, store: Store, announce: Callable[[Settings], None]) -> None:
        self._site = site
        self._store = store
        self._announce = announce
        #: When the open step began, in the building's time.
        self.time: datetime | None = None
        #: As in force. After the clock has jumped, they may hold what has ended.
        self.settings = store.settings
        # Settings that were stored may have been made by another clock, unless a whole history shows that it was not.
        steps_at_s = list(store.last_steps_at_s(SETTLED_STEPS))
        has_history = bool(steps_at_s) and not store.loss
        self.clock = ClockTrust(site.step_s, is_trusted=has_history or store.settings.revision == 0)
        for time_s in steps_at_s:
            self.clock.note(time_s)
        self._plants_revision = 0
        self._ticks_heard = 0
        #: Whether a change was numbered before the plant's revision was known. The plant may then hold other
        #: settings under that number, which an earlier run could not store.
        self._may_share_revision = False
        #: The lines for changes that are in force, but not stored.
        self._unlogged: list[Event] = []

    @property
    def standing(self) -> Settings:
        """The settings, without what has ended."""
        return standing_at(self._site, self.settings, self.time)

    @property
    def is_stored(self) -> bool:
        return not self._unlogged

    def commit(self, lines: list[Event], *, lowers: bool = False, **changes: Any) -> None:
        """Change these fields of the settings. A change that only `lowers` a cap holds even if it cannot be stored."""
        self._put_in_force(replace(self.settings, **changes), lines, even_unstored=lowers)
        self._may_share_revision |= self._ticks_heard < TICKS_UNTIL_KNOWN

    def begin_step(self, time: datetime, plants_revision: int) -> None:
        """Drop what has ended, replace settings that the plant has from elsewhere, and store what is not yet stored."""
        self.time = time
        self._plants_revision = plants_revision if plants_revision < HIGHEST_TO_SURPASS else 0
        self._ticks_heard += 1
        self.clock.note(time.timestamp())
        settings = self.settings
        kept = self.standing if self.clock.is_trusted else settings
        lines = list(endings(settings, kept, time))
        is_plant_ahead = self._plants_revision > settings.revision
        if is_plant_ahead:
            detail = "the plant had newer settings than this database has; the database's replace them"
            log.warning("%s. If that is a surprise, check --state-dir", detail)
            lines.append(Event(time=time, who="zonewatt", action="settings_replaced", detail=detail))
        needs_own_revision = self._may_share_revision and self._ticks_heard >= TICKS_UNTIL_KNOWN
        if lines or kept != settings or needs_own_revision:
            # A lower cap that is not stored was answered as in force, so the plant must get it.
            must_reach_plant = (is_plant_ahead or needs_own_revision) and not self.is_stored
            self._put_in_force(kept, lines, even_unstored=must_reach_plant)
            self._may_share_revision &= not needs_own_revision
        elif not self.is_stored:
            self._store.save(settings, self._unlogged)
            self._unlogged = []

    def _put_in_force(self, settings: Settings, lines: list[Event], *, even_unstored: bool) -> None:
        # The plant takes only a revision above its own.
        settings = replace(settings, revision=max(settings.revision, self._plants_revision) + 1)
        try:
            self._store.save(settings, [*self._unlogged, *lines])
            self._unlogged = []
        except StoreError as error:
            if not even_unstored:
                raise
            log.error("%s; a lower cap is in force, but not stored", error)
            self._unlogged += lines
        self.settings = settings
        self._announce(settings)
