"""What is valid in a site, and yet unlikely to be what its writer wants."""

from collections.abc import Callable, Iterator
from math import inf

from zonewatt.site.outputs import is_too_few_for_turns
from zonewatt.site.point import UNITS
from zonewatt.site.schema import Site, Zone

LEAST_LIKELY_CAP_W = 100


def doubts_of(site: Site) -> Iterator[str]:
    def never_fits(zone: Zone) -> bool:
        caps_w = [site.circuits[name].cap_w for name in site.circuits_of(zone.circuit)]
        if site.is_relay(zone):
            caps_w.append(max(period.cap_w for period in site.cap_w))
        elif not (site.has_demand_window and site.has_thermostat(zone)):
            return False
        return any(side.counts(zone) and side.max_power_of(zone) > min([inf, *caps_w]) for side in site.sides)

    def is_out_of_range(zone: Zone) -> bool:
        """Its thermostat cannot be set inside its band, or cannot be set back from it."""
        for side in site.sides:
            output = side.output_of(zone)
            if not output or output.kind != "setpoint" or (zone.mode or side.mode) != side.mode:
                continue
            k_per_unit, zero_c = UNITS[output.own_unit]
            low_c, high_c = (zero_c + k_per_unit * (bound or 0.0) for bound in (output.min, output.max))
            edges_c = [
                each.low_c if side.mode == "heating" else each.high_c
                for each in site.schedules[zone.schedule]
            ]
            if not all(low_c < edge_c < high_c for edge_c in edges_c):
                return True
        return False

    def is_underrated(zone: Zone) -> bool:
        return site.cycles(zone) and site.max_power_of(zone) < zone.area_m2

    def cannot_climb(zone: Zone) -> bool:
        output = site.sides[1].output_of(zone)
        if not (output and zone.on_off and zone.on_off.aux_heat_k and output.step):
            return False
        return zone.on_off.aux_heat_k < 2 * output.step * UNITS[output.own_unit][0]

    doubts: dict[str, Callable[[Zone], object]] = {
        "no `limits`, so an empty room may get as cold or as hot as it will. "
        "Add a line such as `limits: {low_c: 15, high_c: 32}`": lambda zone: (
            zone.points and site.limits_of(zone) == (-inf, inf)
        ),
        "a thermostat on a circuit. No meter shows that circuit, so it is kept only as far as "
        "`max_power_w` is true": lambda zone: zone.circuit and site.has_thermostat(zone),
        "a unit that cycles, and no `max_power_w`. It takes its turns by its rating, which is now only a "
        "guess from its area": lambda zone: site.cycles(zone) and zone.max_power_w is None,
        "a unit that cycles, rated at under 1 W for each m². `max_power_w` is in watts": is_underrated,
        "a set point whose `min` and `max` do not lie on either side of the band's edge, so it cannot be both "
        "served and set back. Check them, and their `unit`": is_out_of_range,
        "an `aux_heat_k` of under two steps of its set point, which leaves no set point that runs the heat pump "
        "alone": cannot_climb,
        "too few `writes_per_day` to take turns, so its thermostat only follows a plan, and the cap is held with the "
        "other zones": lambda zone: is_too_few_for_turns(zone.writes_per_day),
        "equipment that is served whole or not at all, and is larger than a cap that it is under. "
        "It will never run": never_fits,
    }
    if site.gateway and 0 < (site.highest_cap_w or 0) < LEAST_LIKELY_CAP_W:
        yield f"cap_w: {site.highest_cap_w:g} W would run nothing. It is in watts, not kW"
    if site.peak_shaving and not site.tariff.charges:
        yield "peak_shaving: the tariff has no `demand_charge` or `demand_charges`, so no lower peak pays"
    if site.tariff.demand_charge and site.tariff.demand_charges:
        yield "tariff: `demand_charge` and `demand_charges` are both billed. Give a charge in only one of them"
    if site.tariff.charges and not (
        site.tariff.has_periods or site.tariff.prices or (site.feeds and site.feeds.prices)
    ):
        yield "tariff: it has a demand charge and no price for energy, so a kWh counts as 1. Add `periods`"
    if site.simulation.other_loads:
        yield (
            "simulation.other_loads: the zones' power is added to all that it shows. If that includes their heating "
            "or cooling, it counts twice; take it from a month with none"
        )
    feeds = site.feeds
    if feeds and (feeds.weather or feeds.prices) and not site.gateway:
        yield "feeds: a simulated building has its own weather and prices, so those that are fetched go unused"
    is_whole_site = site.cap_covers == "building"
    if feeds and feeds.openadr and not (is_whole_site or "other_loads_w" in feeds.openadr.model_fields_set):
        yield "feeds.openadr: a capacity limit is for the whole site. Give `other_loads_w`, even if it is 0"
    for text, applies in doubts.items():
        if ids := [zone.id for zone in site.zones if applies(zone)]:
            more = f" and {len(ids) - 3} more" * (len(ids) > 3)
            yield f"zone {', '.join(ids[:3])}{more}: {text}"
