"""One step, as plant-sim and the gateway both conduct it: announce it, gather the plans, guard them.

Whatever arrives or fails to, `close` returns powers that fit the tick's cap while the guard is on.
"""

import logging
from collections import defaultdict
from collections.abc import Container, Mapping
from datetime import datetime
from math import isfinite
from typing import Any

import numpy as np

from zonewatt.bus.topics import Subscription
from zonewatt.guard import trim_to_cap
from zonewatt.horizon import Floats
from zonewatt.messages import (
    ALLOCATOR,
    Fallback,
    Forecast,
    Hold,
    Message,
    Meter,
    Plan,
    Settings,
    State,
    Status,
    Summary,
    Tick,
)
from zonewatt.physics.geometry import neighbours_of, surfaces_of
from zonewatt.site import Site
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.notices import Noticeboard, sentences
from zonewatt.step.settings import caps_from, chain_of, overrides_at, priorities_of
from zonewatt.step.thermostat import Thermostats
from zonewatt.step.timetable import Timetable

log = logging.getLogger(__name__)

OUT_OF_BAND_K = 0.1  # less than this is within any sensor's error, and is not called out


def known(values: Floats) -> list[float | None]:
    """The values as JSON has them: None for no reading and for no bound."""
    return [value if isfinite(value) else None for value in values.tolist()]


class Conductor:
    subscriptions: frozenset[Subscription] = frozenset(
        (kind, None) for kind in (Plan, Status, Settings, Tick)
    )

    def __init__(self, site: Site, run: int, settings: Settings | None = None) -> None:
        self.site, self.run = site, run
        self.timetable = Timetable(site)
        self.settings = settings or Settings()
        #: The open step, or the last one closed.
        self.tick: Tick | None = None
        self._thermostats = Thermostats(site)
        self._neighbours = [neighbours_of(surfaces) for surfaces in surfaces_of(site).values()]
        self._heard_settings = self._allocator_online = False
        self._live: set[str] = set()
        self._controllers: dict[str, set[str]] = defaultdict(set)
        self._awaited: set[str] = set()
        self._plans: dict[str, Plan] = {}
        self._order: list[str] = []
        self._temp_c = self._last_w = np.zeros(len(site.zones))
        self._fallbacks: dict[str, Fallback] = {}
        self._holds: Mapping[str, Hold] = {}
        self.notices = Noticeboard()
        #: What the broker should be retaining.
        self.retained: list[Message] = []

    @property
    def all_present(self) -> bool:
        return self._heard_settings and self._allocator_online and len(self._live) == len(self.site.zones)

    @property
    def complete(self) -> bool:
        """Whether every live zone has planned the open step."""
        return not self._awaited

    def checkpoint(self, **own: Any) -> Checkpoint:
        return Checkpoint(run=self.run, settings=self.settings, **own)

    def handle(self, message: Message) -> bool:
        """Returns whether the settings have changed, and so should be saved."""
        settings = self.settings
        if isinstance(message, Plan):
            # Even a late plan shows that its controller is back.
            self._live.add(message.zone)
            if self.tick and message.stamp == self.tick.stamp:
                self._plans.setdefault(message.zone, message)
                self._awaited.discard(message.zone)
        elif isinstance(message, Settings) and message.revision >= self.settings.revision:
            self.settings, self._heard_settings = message, True
        elif isinstance(message, Settings):
            self._heard_settings = True  # the allocator catches up when a tick shows it the revision
        elif isinstance(message, Status):
            self._note(message)
        elif isinstance(message, Tick) and message.run > self.run:
            # The zones follow the highest run, and would ignore ours for good.
            log.warning("another plant or gateway is running this site on the same broker; stop one")
            self.run = message.run + 1
        return self.settings is not settings

    def _note(self, status: Status) -> None:
        if status.service == ALLOCATOR:
            self._allocator_online = status.online
        for zone_id in filter(self.site.index.__contains__, status.zones):
            controllers = self._controllers[zone_id]
            if status.online:
                if controllers and status.instance not in controllers:
                    log.warning("zone %s has a second controller; each step takes the first plan", zone_id)
                controllers.add(status.instance)
                self._live.add(zone_id)
                continue
            controllers.discard(status.instance)
            if not controllers:
                self._live.discard(zone_id)
                self._awaited.discard(zone_id)

    def open(
        self,
        step: int,
        time: datetime,
        forecast: Forecast,
        temp_c: Floats,
        last_w: Floats,
        *,
        limit_w: float = np.inf,
        first: bool = False,
        holds: Mapping[str, Hold] | None = None,
        unlearned: Container[str] = (),
    ) -> list[Message]:
        """Begin a step. `temp_c` is NaN where there is no reading; `limit_w` lowers the cap further.
        The zones in `unlearned` must not learn from the step before."""
        site = self.site
        tick = Tick(
            run=self.run,
            step=step,
            time=time,
            revision=self.settings.revision,
            strategy=self.settings.strategy or site.strategy,
            cap_w=np.minimum(caps_from(site, self.timetable, self.settings, time), limit_w),
            forecast=forecast,
            overrides=overrides_at(site, self.settings, time),
            offline=[zone_id for zone_id in site.index if zone_id not in self._live],
            allocator_online=self._allocator_online,
            first=first,
        )
        if self.tick is None or self.tick.terms != tick.terms:
            order = [tick.strategy, *chain_of(site, tick)]
            tick.reseed, self._order = order != self._order, order
        self.tick, self._temp_c, self._last_w = tick, temp_c, last_w
        self._plans, self._awaited, self._holds = {}, set(self._live), holds or {}
        self.retained = [tick, *self._states(tick, unlearned)]
        return self.retained

    def _states(self, tick: Tick, unlearned: Container[str]) -> list[State]:
        bands = self.timetable.zone_bands(tick.time)
        temps_c = dict(zip(self.site.index, known(self._temp_c), strict=True))
        columns = (
            self.site.index,
            self._last_w.tolist(),
            priorities_of(self.site, tick.overrides),
            known(bands.low_c),
            known(bands.high_c),
            self._neighbours,
        )
        return [
            State(
                run=tick.run,
                step=tick.step,
                zone=zone_id,
                time=tick.time,
                temp_c=temps_c[zone_id],
                power_w=power_w,
                priority=priority,
                occupied=low_c is not None,
                low_c=low_c,
                high_c=high_c,
                neighbours_c={other: temps_c[other] for other in neighbours},
                hold=self._holds.get(zone_id),
                learn=zone_id not in unlearned,
            )
            for zone_id, power_w, priority, low_c, high_c, neighbours in zip(*columns, strict=True)
        ]

    def planned_c(self) -> Floats:
        """Where each zone's plan ends the step. NaN for one with no solved plan."""
        plans = map(self._plans.get, self.site.index)
        return np.array([p.temp_c[0] if p and p.fallback != "solver_failed" else np.nan for p in plans])

    def allowance_w(self) -> Floats:
        return np.array([p.allowance_w[0] if p else np.nan for p in map(self._plans.get, self.site.index)])

    def close(self) -> Meter:
        """End the wait, and decide each zone's power. Zones that missed it are not waited for again."""
        site, tick = self.site, self.tick
        assert tick is not None
        self._live -= self._awaited
        for zone_id in self._awaited:
            self._controllers.pop(zone_id, None)
        self._awaited = set()
        both = self.timetable.zone_bands_ahead(tick.time, 2)
        bands = both[
            both.occupied[1].astype(int), np.arange(len(site.zones))
        ]  # an empty end leaves the start's
        request_w = self._thermostats.request_w(self._temp_c, self._last_w, bands)
        fallbacks: dict[str, Fallback] = {}
        for zone_id, place in site.index.items():
            plan = self._plans.get(zone_id)
            if fallback := plan.fallback if plan else "no_plan":
                fallbacks[zone_id] = fallback
            if plan and fallback != "solver_failed":
                request_w[place] = plan.power_w[0]
        for zone_id, hold in self._holds.items():
            request_w[site.index[zone_id]] = hold.power_w
        request_w = np.minimum(request_w, self._thermostats.max_power_w)
        self._log_changes(fallbacks)
        priorities, cap_w = priorities_of(site, tick.overrides), float(tick.cap_w[0])
        return Meter(
            run=tick.run,
            step=tick.step,
            time=tick.time,
            cap_w=cap_w,
            price=float(tick.forecast.price[0]),
            priority=priorities,
            temp_c=self._temp_c,
            request_w=request_w,
            power_w=trim_to_cap(request_w, priorities, cap_w) if site.guard else request_w,
            fallbacks=fallbacks,
            control_s=sum(plan.solve_s for plan in self._plans.values()),
            holds={zone_id: hold.cause for zone_id, hold in self._holds.items()},
        )

    def _log_changes(self, fallbacks: dict[str, Fallback]) -> None:
        changed: dict[Fallback | None, list[str]] = defaultdict(list)
        for zone_id in sorted(fallbacks.keys() | self._fallbacks.keys()):
            if fallbacks.get(zone_id) != self._fallbacks.get(zone_id):
                changed[fallbacks.get(zone_id)].append(zone_id)
        for fallback, zones in changed.items():
            names = ", ".join(zones[:5]) + (f" and {len(zones) - 5} more" if len(zones) > 5 else "")
            log.warning("zone %s: %s", names, f"on fallback ({fallback})" if fallback else "back to normal")
        self._fallbacks = fallbacks

    def report(self, meter: Meter, *, shadow: bool = False) -> list[Message]:
        """The messages that tell what the closed step came to."""
        assert self.tick is not None
        outside_k = self.timetable.zone_bands(meter.time).outside_k(meter.temp_c)
        notices = self.notices.take()
        summary = Summary(
            run=meter.run,
            step=meter.step,
            time=meter.time,
            power_w=float(meter.power_w.sum()),
            request_w=float(meter.request_w.sum()),
            cap_w=meter.cap_w,
            price=meter.price,
            outdoor_c=float(self.tick.forecast.outdoor_c[0]),
            strategy=self.tick.strategy,
            zones_out_of_band=int((np.abs(outside_k) > OUT_OF_BAND_K).sum()),
            zones_on_fallback=len(meter.fallbacks),
            shadow=shadow,
            notices=sentences(notices),
            metered=meter.metered,
            notice_details=notices,
        )
        self.retained = [*self.retained, meter, summary]
        return [meter, summary]
