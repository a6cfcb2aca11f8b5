"""Each step's problem, from the prediction, the bands, the weights and the equipment.

All of it is known before any allowance is. A row is a zone, and a column a move.
"""

from dataclasses import dataclass, replace

import numpy as np

from zonewatt.horizon import Flags, Floats, Moves
from zonewatt.step.timetable import Bands
from zonewatt_zone.mpc.arrays import Rows, any_of, clipped
from zonewatt_zone.mpc.comfort import MoveBands, narrowed, with_far_edge_at
from zonewatt_zone.mpc.costs import Weights
from zonewatt_zone.mpc.equipment import Equipment
from zonewatt_zone.mpc.prediction import Prediction
from zonewatt_zone.mpc.problem import Problem
from zonewatt_zone.mpc.responses import Responses
from zonewatt_zone.mpc.thermostats import holding_u


@dataclass(slots=True, kw_only=True)
class Formulation:
    """The problem, and what it was made from."""

    problem: Problem
    moves: Moves
    equipment: Equipment
    responses: Responses
    weights: Weights
    #: With the back-off.
    bands: Bands
    binding_steps: Floats
    #: The power of what runs whatever the room needs. u is what a zone takes beyond this.
    floor_w: Floats
    #: The bound on u, whatever the allowance.
    most_u: Floats

    def u_of(self, rows: Rows, power_w: Floats) -> Floats:
        u: Floats = np.maximum(power_w - self.floor_w[rows], 0.0) / self.equipment.w_per_unit[rows]
        return u


def formulate(
    *,
    prediction: Prediction,
    moves: Moves,
    equipment: Equipment,
    responses: Responses,
    weights: Weights,
    comfort: MoveBands,
    back_off_k: Floats,
    last_w: Floats,
) -> Formulation:
    """`last_w` is the power from which the first move counts."""
    free_c = prediction.free_c if moves.are_steps else prediction.free_c[:, moves.ends]
    bands = narrowed(comfort.bands, back_off_k)
    constraints = bands
    if equipment.has_two_way:
        # What lies past the far edge is the other mode's to mend.
        constraints = with_far_edge_at(free_c, bands, equipment.sign, equipment.is_two_way)

    delivery = prediction.delivery
    floor_w = np.zeros(free_c.shape)
    response = responses.of_moves
    if not delivery.is_as_rated:
        floor_w = _mean_of_each(moves, delivery.floor_w) / equipment.cop
        if any_of(delivery.effect != 1):
            response = response * _mean_of_each(moves, delivery.effect)[:, None]

    most_u = np.maximum(equipment.most_w - floor_w, 0.0) / equipment.w_per_unit
    if equipment.has_limits:
        # The limits are soft like the band, but the move that is applied may not pre-cool or pre-heat past them.
        far_limit = -equipment.limits.signed_edge(-equipment.sign, back_off_k)
        headroom_k = far_limit - equipment.sign * free_c[:, :1]
        most_u[:, :1] = clipped(headroom_k / responses.first_k_per_unit, 0.0, most_u[:, :1])

    problem = Problem(
        free_c=free_c,
        response=response,
        low_c=constraints.low_c,
        high_c=constraints.high_c,
        alpha=weights.alpha * comfort.binding_steps,
        quadratic=weights.quadratic,
        linear=weights.linear.copy(),
        move_weight=weights.move,
        limit=most_u.copy(),
        last=np.maximum(last_w - floor_w[:, 0], 0.0) / equipment.w_per_unit[:, 0],
    )
    return Formulation(
        problem=problem,
        moves=moves,
        equipment=equipment,
        responses=responses,
        weights=weights,
        bands=bands,
        binding_steps=comfort.binding_steps,
        floor_w=floor_w,
        most_u=most_u,
    )


def with_setback(formulation: Formulation, is_set_back: Flags) -> Formulation:
    """In these moves, a room gets only what holds its night setting."""
    if not is_set_back.any():
        return formulation
    problem = formulation.problem
    sign = formulation.equipment.sign
    near_edge = np.where(sign > 0, problem.low_c, -problem.high_c)
    shortfall_k = np.maximum(near_edge - sign * problem.free_c, 0.0)
    holding = holding_u(shortfall_k, sign[..., None] * problem.response)
    most_u = np.where(is_set_back, np.minimum(formulation.most_u, holding), formulation.most_u)
    return replace(formulation, most_u=most_u)


def limits_only(problem: Problem, limits: Bands) -> Problem:
    """The problem of keeping the limits alone: with no band, no gain from a negative price, and no power to keep up."""
    return replace(
        problem,
        low_c=np.broadcast_to(limits.low_c, problem.low_c.shape),
        high_c=np.broadcast_to(limits.high_c, problem.high_c.shape),
        linear=problem.linear.clip(0),
        last=np.zeros_like(problem.last),
    )


def _mean_of_each(moves: Moves, series: Floats) -> Floats:
    return moves.each(np.add, series) / moves.lengths
