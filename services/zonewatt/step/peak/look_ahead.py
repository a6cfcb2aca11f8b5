"""The peak that the zones' plans find worth holding.

Each plan says what a watt more would be worth to it, in pre-cooling that it could then do without and in comfort.
The plans' cap rises for as long as that is more than the watt costs on the bill, and otherwise falls.
"""

from math import inf, log

from zonewatt.horizon import Floats

#: The cap moves by this share in a step for each factor of e between worth and cost: fast enough to settle in a night.
RATE = 0.02
#: It falls by this many such factors at most.
FASTEST_FALL = 1.0
#: It may rise faster, since rooms may go short meanwhile.
FASTEST_RISE = 8.0


def moved_w(
    cap_w: float, planned_w: Floats, worth_per_w: Floats, cost_per_w: float, hard_days: float, scale_w: float
) -> float:
    """The next step's cap. The series are for the steps of the horizon in the charge's hours: the plans' sum with
    the other loads, and what a watt more in each is worth. The horizon stands for `hard_days` of the month.
    `scale_w` is the least by which moves are measured."""
    if not len(planned_w):
        return cap_w
    worth = float(worth_per_w.sum()) * hard_days
    factors = inf if cost_per_w <= 0 else log(max(worth / cost_per_w, 1e-9))
    # A cap above all that is planned holds nothing, so it moves from there. One that rises keeps some lead.
    highest_w = float(planned_w.max())
    useful_w = highest_w if factors <= 0 else 2 * highest_w + scale_w
    cap_w = min(cap_w, useful_w)
    factors = min(max(factors, -FASTEST_FALL), FASTEST_RISE)
    return max(cap_w + RATE * factors * max(cap_w, scale_w), 0.0)
