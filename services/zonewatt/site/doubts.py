"""What is valid in a site, and yet unlikely to be what its writer wants."""

from collections.abc import Callable, Iterator
from math import inf

from zonewatt.site.schema import Site, Zone


def doubts_of(site: Site) -> Iterator[str]:
    def never_fits(zone: Zone) -> bool:
        caps_w = [site.circuits[name].cap_w for name in site.circuits_of(zone.circuit)]
        if site.is_relay(zone):
            caps_w.append(max(period.cap_w for period in site.cap_w))
        elif not (site.has_demand_window and site.has_thermostat(zone)):
            return False
        return any(side.counts(zone) and side.max_power_of(zone) > min([inf, *caps_w]) for side in site.sides)

    doubts: dict[str, Callable[[Zone], object]] = {
        "no `limits`, so an empty room may get as cold or as hot as it will. "
        "Add a line such as `limits: {low_c: 15, high_c: 32}`": lambda zone: (
            zone.points and site.limits_of(zone) == (-inf, inf)
        ),
        "a thermostat on a circuit. No meter shows that circuit, so it is kept only as far as "
        "`max_power_w` is true": lambda zone: zone.circuit and site.has_thermostat(zone),
        "a unit that cycles, and no `max_power_w`. It takes its turns by its rating, which is now only a "
        "guess from its area": lambda zone: site.cycles(zone) and zone.max_power_w is None,
        "equipment that is served whole or not at all, and is larger than a cap that it is under. "
        "It will never run": never_fits,
    }
    feeds = site.feeds
    if feeds and (feeds.weather or feeds.prices) and not site.gateway:
        yield "feeds: a simulated building has its own weather and prices, so those that are fetched go unused"
    if feeds and feeds.openadr and "other_loads_w" not in feeds.openadr.model_fields_set:
        yield "feeds.openadr: a capacity limit is for the whole site. Give `other_loads_w`, even if it is 0"
    for text, applies in doubts.items():
        if ids := [zone.id for zone in site.zones if applies(zone)]:
            more = f" and {len(ids) - 3} more" * (len(ids) > 3)
            yield f"zone {', '.join(ids[:3])}{more}: {text}"
