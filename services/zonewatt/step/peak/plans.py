"""What the zones' plans, taken together, say of the peak."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Plan, Tick
from zonewatt.site import Site
from zonewatt.step.settings import levels_of


@dataclass(frozen=True)
class PlansOutlook:
    #: For each step of the horizon: the plans' sum with the other loads, and what a watt more would be worth.
    demand_w: Floats
    worth_per_w: Floats
    is_learned: bool


def is_learned(site: Site, plans: Mapping[str, Plan]) -> bool:
    """Whether most of the building is planned with learned models."""
    learned_share = sum(site.area_shares[site.index[plan.zone]] for plan in plans.values() if plan.learned)
    return learned_share > 0.5


def outlook_of(
    site: Site, tick: Tick, plans: Mapping[str, Plan], priorities: list[int]
) -> PlansOutlook | None:
    """None unless some zone has planned ahead. A watt is worth what it is to the priority that needs it most."""
    nothing = np.zeros(site.horizon_steps)
    in_order = [plans.get(zone_id) for zone_id in site.index]
    worths = [plan.worth_per_w if plan else None for plan in in_order]
    if all(each is None for each in worths):
        return None
    worth_per_w = np.array([nothing if each is None else each for each in worths])
    shares = np.array(site.area_shares)
    by_level = [
        np.average(worth_per_w[places], axis=0, weights=shares[places])
        for places in levels_of(priorities).values()
    ]
    other_w = nothing if tick.other_w is None else tick.other_w
    return PlansOutlook(
        demand_w=sum((plan.power_w for plan in plans.values()), other_w),
        worth_per_w=np.max(by_level, axis=0),
        is_learned=is_learned(site, plans),
    )
