"""Set points that someone else has changed, by hand or by the thermostat's own schedule.

Such a change stands for a set time, and zonewatt writes nothing to that thermostat meanwhile. It is taken back
sooner if its power is needed by a higher priority or for the cap, or if the room reaches its limits.
"""

import logging
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.site.points import Gateway
from zonewatt.step.checkpoint import LocalChangeMemory
from zonewatt.step.checks import NOISE_K
from zonewatt.step.notices import Noticeboard, Trouble
from zonewatt.step.timetable import Bands

log = logging.getLogger(__name__)


class LocalChanges:
    def __init__(self, site: Site, notices: Noticeboard, kept: Mapping[str, LocalChangeMemory]) -> None:
        self._site = site
        self._notices = notices
        self._lasts_s = (site.gateway or Gateway()).local_change_s
        #: NaN where none stands.
        self.setpoint_c: Floats = np.full(len(site.zones), np.nan)
        self._made_at_s: Floats = np.zeros(len(site.zones))
        for zone_id in kept.keys() & site.index.keys():
            self.setpoint_c[site.index[zone_id]] = kept[zone_id].setpoint_c
            self._made_at_s[site.index[zone_id]] = kept[zone_id].made_at_s

    @property
    def stands(self) -> Flags:
        stands: Flags = np.isfinite(self.setpoint_c)
        return stands

    @property
    def kept(self) -> dict[str, LocalChangeMemory]:
        return {
            self._site.zones[place].id: LocalChangeMemory(
                setpoint_c=float(self.setpoint_c[place]), made_at_s=float(self._made_at_s[place])
            )
            for place in np.flatnonzero(self.stands).tolist()
        }

    def note(self, place: int, setpoint_c: float, time_s: float) -> None:
        """Someone has set this zone's thermostat."""
        self.setpoint_c[place] = setpoint_c
        self._made_at_s[place] = time_s
        self._notices.post(self._local(time_s), [self._standing(place)])

    def forget(self, place: int) -> None:
        """It has been written over."""
        self.setpoint_c[place] = np.nan

    def review(
        self,
        time_s: float,
        sign: Floats,
        temp_c: Floats,
        limits: Bands,
        priority: list[int],
        *,
        goes_short: Flags,
        is_over_cap: bool,
        is_paused: Flags,
    ) -> None:
        """End those that may stand no longer. `is_paused` is where a window is open."""
        if not self.stands.any():
            return
        priorities = np.array(priority)
        may_draw = sign * (temp_c - self.setpoint_c) <= 2 * NOISE_K
        # Priority 1 is the highest. With no zone short this is the lowest, which none is below.
        highest_short = priorities.min(where=goes_short, initial=priorities.max())
        is_in_the_way = may_draw & (priorities > highest_short)
        # The set point and the room are beyond the same limit.
        is_led_past_limits = limits.outside_k(self.setpoint_c) * limits.outside_k(temp_c) > 0
        causes = {
            "its time is over": np.abs(time_s - self._made_at_s) >= self._lasts_s,
            "a higher priority went short": is_in_the_way,
            "the cap could not be held otherwise": may_draw & is_over_cap,
            "the room reached its limits": is_led_past_limits,
            "its window is open": may_draw & is_paused,
        }
        for cause, where in causes.items():
            for place in np.flatnonzero(where & self.stands).tolist():
                ended = self._trouble(place, f"That stands no longer, since {cause}.")
                log.warning("%s", ended.text)
                self._notices.post(self._local(time_s), [ended])
                self.forget(place)

    def troubles(self) -> Iterator[Trouble]:
        yield from map(self._standing, np.flatnonzero(self.stands).tolist())

    def _standing(self, place: int) -> Trouble:
        until = self._local(self._made_at_s[place] + self._lasts_s)
        return self._trouble(place, f"That stands until {until:%H:%M}, unless a higher priority goes short.")

    def _trouble(self, place: int, outcome: str) -> Trouble:
        zone_id = self._site.zones[place].id
        text = (
            f"The thermostat of zone {zone_id} was changed by hand or by its own schedule, and is counted as set to "
            f"{self.setpoint_c[place]:.3g} °C. {outcome}"
        )
        return Trouble("output_outranked", zone_id, text, "local change")

    def _local(self, time_s: float) -> datetime:
        return self._site.local(datetime.fromtimestamp(time_s, UTC))
