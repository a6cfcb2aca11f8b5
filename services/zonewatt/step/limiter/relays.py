"""The actuator for relays: runs that give each zone its plan's mean power.

A relay is owed the running time that it was planned and has not had. It asks to start when it is owed half of a
shortest run, and to stop when it has had as much too much. A falling cap may cut its run short.
"""

from collections.abc import Iterator
from math import exp, inf

import numpy as np

from zonewatt.guard import Caps
from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.step.limiter.budget import Budget
from zonewatt.step.limiter.equipment import ZoneEquipment
from zonewatt.step.limiter.ranking import Claims, Need
from zonewatt.step.limiter.readings import Readings
from zonewatt.step.limiter.run_times import RunTimes
from zonewatt.step.limiter.targets import Targets
from zonewatt.step.notices import Trouble

#: What a relay is owed fades over this long of running, so that relays which all want to run on are rotated.
FADING_S = 3600.0


class Relays:
    def __init__(self, site: Site, equipment: ZoneEquipment, run_times: RunTimes) -> None:
        count = len(site.zones)
        self._site = site
        self._equipment = equipment
        self._run_times = run_times
        self._owed_s = np.zeros(count)
        #: The share of the time for which each is planned to run.
        self._duty = np.zeros(count)
        self._counted_at_s = -inf
        self._cut_short: set[int] = set()

    def observe(self, readings: Readings) -> None:
        """A relay's times count from its answer. If it is overridden on, its minimum off time begins when that ends."""
        has_answered = self._equipment.is_relay & np.isfinite(readings.stage)
        is_on = readings.stage > 0
        is_overridden_on = has_answered & is_on & (readings.fixed_w > 0)
        self._run_times.note(readings.time_s, is_on & ~is_overridden_on, has_answered)
        self._run_times.switched_at_s[is_overridden_on] = readings.time_s

    def claim(self, claims: Claims, time_s: float, targets: Targets, budget: Budget, caps: Caps) -> None:
        equipment = self._equipment
        is_relay = equipment.is_relay
        rated_w = targets.modes.most_w
        running = self._run_times.running & is_relay
        self._count_owed(time_s, running)
        duty = np.minimum(targets.request_w / np.maximum(rated_w, 1e-9), 1.0).round(6)
        self._duty = np.where(is_relay, duty, 0.0)

        is_locked = self._run_times.locked_s(time_s) > 0
        starts = ~is_locked & (self._owed_s >= equipment.min_on_s * (1 - self._duty) / 2)
        goes_on = self._owed_s > -equipment.min_off_s * self._duty / 2
        calls = (self._duty > 0) & np.where(running, goes_on, starts)
        need = np.where(targets.essential_w > 0, Need.LIMIT, Need.COMFORT)
        # A step's power moves a room by a kelvin for each `w_per_k`.
        owed_k = self._owed_s * rated_w / (targets.modes.w_per_k * self._site.step_s)

        self._run_times.claim(claims, is_relay, time_s, targets.modes.counted_w(rated_w), budget)
        claims.need[is_relay] = np.where(calls, need, Need.NOTHING)[is_relay]
        claims.short_k[is_relay] = owed_k[is_relay]
        claims.rated_w[is_relay] = rated_w[is_relay]
        claims.holds_place[is_relay] = self._fitting(running & is_locked, targets, caps)[is_relay]

    def _count_owed(self, time_s: float, running: Flags) -> None:
        seconds = 0.0
        if self._counted_at_s != -inf:
            seconds = min(abs(time_s - self._counted_at_s), self._site.step_s)
        had_share = np.where(running, 1.0, 0.0)
        owed_s = self._owed_s + (self._duty - had_share) * seconds
        fades = (running & (owed_s > 0)) | (self._duty == 0)
        owed_s = np.where(fades, owed_s * exp(-seconds / FADING_S), owed_s)
        cycle_s = np.maximum(self._equipment.min_on_s + self._equipment.min_off_s, self._site.step_s)
        self._owed_s = np.clip(owed_s, -cycle_s, cycle_s)
        self._counted_at_s = time_s

    def _fitting(self, locked_on: Flags, targets: Targets, caps: Caps) -> Flags:
        """Those within their minimum run time that the caps still have room for."""
        locked_w = np.where(locked_on, targets.modes.most_w, 0.0)
        fitting = caps.fitting(locked_w, targets.priority, first=targets.essential_w > 0)
        self._cut_short.update(np.flatnonzero(locked_on & ~fitting).tolist())
        return locked_on & fitting

    def power_w(self, claims: Claims, admitted: Flags) -> Floats:
        is_on = self._equipment.is_relay & (admitted | claims.holds_place)
        return np.where(is_on, claims.rated_w, 0.0)

    def troubles(self) -> Iterator[Trouble]:
        """Since the last call."""
        cut_short = sorted(self._cut_short)
        self._cut_short = set()
        for place in cut_short:
            zone_id = self._site.zones[place].id
            text = f"Zone {zone_id} was switched off before its minimum on time, to keep a cap."
            yield Trouble("run_cut_short", zone_id, text)
