"""Which zones run on a fallback in a step, and why. Only a change is logged, so that a long fault is one line."""

import logging
from collections import defaultdict
from collections.abc import Mapping

from zonewatt.messages import Fallback, Plan
from zonewatt.site import Site

log = logging.getLogger(__name__)

#: A line of the log names no more zones than this, since thousands may change at once.
MOST_NAMED = 5


def fallbacks_of(site: Site, plans: Mapping[str, Plan]) -> dict[str, Fallback]:
    fallbacks: dict[str, Fallback] = {}
    for zone_id in site.index:
        plan = plans.get(zone_id)
        if plan is None:
            fallbacks[zone_id] = "no_plan"
        elif plan.fallback:
            fallbacks[zone_id] = plan.fallback
    return fallbacks


def log_changes(before: Mapping[str, Fallback], now: Mapping[str, Fallback]) -> None:
    changed: dict[Fallback | None, list[str]] = defaultdict(list)
    for zone_id in sorted(now.keys() | before.keys()):
        if now.get(zone_id) != before.get(zone_id):
            changed[now.get(zone_id)].append(zone_id)
    for fallback, zone_ids in changed.items():
        names = ", ".join(zone_ids[:MOST_NAMED])
        if len(zone_ids) > MOST_NAMED:
            names += f" and {len(zone_ids) - MOST_NAMED} more"
        log.warning("zone %s: %s", names, f"on fallback ({fallback})" if fallback else "back to normal")
