"""What more power would be worth to some zones: in kelvin for their bids, and in money for peak shaving.

Results have a row for each of `rows`. `is_flexible` is a column: whether a zone's power is planned and counts
against the cap. More of the cap is worth nothing to any other.
"""

from typing import NamedTuple

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.step.timetable import Bands
from zonewatt_zone.mpc.arrays import Rows
from zonewatt_zone.mpc.formulation import Formulation

#: A move that reaches the occupied hours with less than this part of the room's gain does not reach them at all.
_LEAST_REACH = 1e-6
#: A move that is within this part of its bound is at it.
_AT_BOUND = 1e-6


class Bids(NamedTuple):
    """The fields of `Bid`, with a row for each zone."""

    demand_w: Floats
    shortfall_k: Floats
    benefit_k: Floats
    w_per_k: Floats


def bids_of(formulation: Formulation, rows: Rows, demand_w: Floats, is_flexible: Flags) -> Bids:
    """`demand_w` is what each would draw of the cap under its offer, in each move."""
    problem = formulation.problem
    moves = formulation.moves
    sign = formulation.equipment.sign[rows]
    gain_k_per_unit = formulation.responses.gain_k_per_unit[rows]

    temp_c = problem.temp_c(rows, formulation.u_of(rows, demand_w))
    bands = Bands(problem.low_c[rows], problem.high_c[rows], formulation.bands.occupied[rows])
    short_k = np.where(is_flexible, -sign * bands.outside_k(temp_c), 0.0)
    matters = bands.occupied | (short_k > 0)

    # A step's power reaches later temperatures through the response. Its benefit is their shortfalls, summed with
    # those weights. Its reach is the sum of the weights, so their ratio is a mean shortfall.
    terms: Floats = np.concatenate((short_k[:, None], matters[:, None]), axis=1, dtype=float)
    terms *= (sign * formulation.binding_steps[rows])[:, None]
    sums = terms @ problem.response[rows] / moves.lengths
    benefit, reach = sums.transpose(1, 0, 2)
    return Bids(
        demand_w=moves.spread(demand_w),
        shortfall_k=moves.spread(benefit / np.maximum(reach, _LEAST_REACH * gain_k_per_unit)),
        benefit_k=moves.spread(benefit / gain_k_per_unit),
        w_per_k=(formulation.equipment.w_per_unit[rows] / gain_k_per_unit)[:, 0],
    )


def marginal_saving(formulation: Formulation, rows: Rows, power_w: Floats, is_flexible: Flags) -> Floats:
    """How far the cost of these plans would fall with a unit more in one step of each move."""
    moves = formulation.moves
    u = formulation.u_of(rows, power_w[:, moves.starts])
    gradient = formulation.problem.gradient(rows, u, formulation.weights.linear[rows])
    can_take_more = is_flexible & (u < formulation.most_u[rows] * (1 - _AT_BOUND))
    return np.where(can_take_more, np.maximum(-gradient, 0.0), 0.0) / moves.lengths
