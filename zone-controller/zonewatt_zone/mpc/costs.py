"""The weights of the zones' objective, for comfort, energy and moves. A row is a zone, and a column a move."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zonewatt.horizon import Floats, Moves
from zonewatt.messages import State
from zonewatt.site import Site, Zone
from zonewatt.site.schema import PAPER_AREA_M2, PAPER_PRICE_LEVEL
from zonewatt.step.peak.choice import FULL_COMFORT_KWH_PER_M2
from zonewatt.step.timetable import Bands
from zonewatt_zone.mpc.equipment import Equipment
from zonewatt_zone.mpc.outlook import Outlook

#: Keeps the problem strictly convex at prices of zero and below, and under a linear cost.
LEAST_WEIGHT = 0.005
#: Under `negotiated`: what power costs a zone, for each unit of alpha, in the step where lower priorities need it
#: most. It far outweighs the energy bill, and is far outweighed by the zone's own comfort.
SCARCITY_PRICE = 0.1


class Weights(NamedTuple):
    #: On comfort, for one step. It is a column.
    alpha: Floats
    quadratic: Floats
    linear: Floats
    move: Floats


class Costs:
    def __init__(self, site: Site, zones: Sequence[Zone]) -> None:
        self._site = site
        self._zones = zones
        self._sites_alpha: Floats = np.full((len(zones), 1), site.alpha, float)
        #: The weights of the last moves, a row for each zone; and those moves' starts.
        self._move_weight = np.zeros(0)
        self._starts = b""
        self._is_linear = site.energy_cost == "linear"
        #: The signed near edge in the first move of the step before. NaN where there was no band.
        self._last_edge = np.full(len(zones), np.nan)

    def weights(
        self, outlook: Outlook, states: Sequence[State | None], equipment: Equipment, bands: Bands
    ) -> Weights:
        """Once a step. `bands` has a column for each move."""
        moves = outlook.moves
        # Heat that does not count against the cap is not bought at the tariff.
        price = np.where(equipment.counts, outlook.price_weight, PAPER_PRICE_LEVEL)
        move = self._move_weight_for(moves)
        if self._is_linear:
            quadratic = np.full(price.shape, LEAST_WEIGHT)
            linear = price
            move = self._free_at_band_changes(move, bands, equipment.sign)
        else:
            quadratic = np.maximum(price, LEAST_WEIGHT)
            linear = np.zeros(price.shape)
        return Weights(
            alpha=self._alpha(states, equipment),
            quadratic=moves.each(np.add, quadratic),
            linear=moves.each(np.add, linear),
            move=move,
        )

    def _move_weight_for(self, moves: Moves) -> Floats:
        starts = moves.starts.tobytes()
        if starts != self._starts:
            self._starts = starts
            self._move_weight = np.tile(move_weights(self._site.move_weight, moves), (len(self._zones), 1))
        return self._move_weight

    def _alpha(self, states: Sequence[State | None], equipment: Equipment) -> Floats:
        site = self._site
        alpha = self._sites_alpha
        if site.comfort_kwh_per_m2 is not None:
            alpha = site.comfort_kwh_per_m2 * PAPER_AREA_M2 * equipment.cop * PAPER_PRICE_LEVEL
        if site.peak_shaving:
            # Peak shaving never trades priority 1's comfort.
            priorities = [[(state or zone).priority] for state, zone in zip(states, self._zones, strict=True)]
            raised = alpha * max(FULL_COMFORT_KWH_PER_M2 / site.comfort_worth, 1.0)
            alpha = np.where(np.array(priorities) == 1, raised, alpha)
        return alpha

    def _free_at_band_changes(self, move_weight: Floats, bands: Bands, sign: Floats) -> Floats:
        """No move weight where a band changes or ends. Power must change there, and a ramp would waste it."""
        edge = np.where(bands.occupied, bands.signed_edge(sign), np.nan)
        edge_before = np.column_stack((self._last_edge, edge[:, :-1]))
        self._last_edge = edge[:, 0]
        changes = np.isfinite(edge_before) & (edge != edge_before)
        return np.where(changes, 0.0, move_weight)


def move_weights(per_step: float, moves: Moves) -> Floats:
    """A change between long moves stands for one that is spread over their steps, and so costs less."""
    lengths_before = np.append(1, moves.lengths[:-1])
    weights: Floats = 2 * per_step / (moves.lengths + lengths_before)
    return weights
