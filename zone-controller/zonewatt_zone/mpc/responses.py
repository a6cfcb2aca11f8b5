"""How some rooms' air responds to u. It stays the same from step to step while the models, modes and moves do."""

import numpy as np

from zonewatt.horizon import Floats, Moves, Places
from zonewatt_zone.mpc.condensed import response_to, warming_k
from zonewatt_zone.mpc.equipment import Equipment

#: A room's gain is its response to u that is held for this long, or for the horizon if that is shorter.
GAIN_AFTER_S = 8 * 3600


class Responses:
    def __init__(self, step_k_per_w: Floats, equipment: Equipment, moves: Moves, step_s: int) -> None:
        self._step_k_per_w = step_k_per_w.copy()
        self._sign = equipment.sign
        self._moves = moves
        self._step_k_per_unit = step_k_per_w * equipment.heat_w_per_unit
        gain_steps = min(step_k_per_w.shape[1] - 1, GAIN_AFTER_S // step_s)
        #: Columns: how far a unit moves the air in one step, and in `GAIN_AFTER_S`.
        self.first_k_per_unit = self._step_k_per_unit[:, 1, None]
        self.gain_k_per_unit = self._step_k_per_unit[:, gain_steps, None]
        #: `Problem.response`, if all the rated heat arrives.
        self.of_moves = response_to(moves, self._step_k_per_unit * equipment.sign)

    def hold_for(self, step_k_per_w: Floats, equipment: Equipment, moves: Moves) -> bool:
        return (
            np.array_equal(moves.starts, self._moves.starts)
            and np.array_equal(equipment.sign, self._sign)
            and np.array_equal(step_k_per_w, self._step_k_per_w)
        )

    def forced_k(self, at: Places, heat: Floats) -> Floats:
        """What this heat, in units and for each step, adds to these zones' air."""
        return warming_k(self._step_k_per_unit[at], heat)
