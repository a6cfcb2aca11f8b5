"""How some rooms' air responds to u. It stays the same from step to step while the models, modes and moves do."""

from zonewatt.horizon import Floats, Moves
from zonewatt_zone.mpc.arrays import Rows
from zonewatt_zone.mpc.condensed import impulse_spectra, response_to, warming_k
from zonewatt_zone.mpc.equipment import Equipment

#: A room's gain is its response to u that is held for this long, or for the horizon if that is shorter.
GAIN_AFTER_S = 8 * 3600


class Responses:
    def __init__(self, step_k_per_w: Floats, equipment: Equipment, moves: Moves, step_s: int) -> None:
        self._key = _key_of(step_k_per_w, equipment, moves)
        step_k_per_unit = step_k_per_w * equipment.heat_w_per_unit
        self._impulses = impulse_spectra(step_k_per_unit)
        gain_steps = min(step_k_per_w.shape[1] - 1, GAIN_AFTER_S // step_s)
        #: Columns: how far a unit moves the air in one step, and in `GAIN_AFTER_S`.
        self.first_k_per_unit = step_k_per_unit[:, 1, None]
        self.gain_k_per_unit = step_k_per_unit[:, gain_steps, None]
        #: `Problem.response`, if all the rated heat arrives.
        self.of_moves = response_to(moves, step_k_per_unit * equipment.sign)

    def hold_for(self, step_k_per_w: Floats, equipment: Equipment, moves: Moves) -> bool:
        return _key_of(step_k_per_w, equipment, moves) == self._key

    def forced_k(self, rows: Rows, heat: Floats) -> Floats:
        """What this heat, in units and for each step, adds to these zones' air."""
        return warming_k(self._impulses[rows], heat)


def _key_of(step_k_per_w: Floats, equipment: Equipment, moves: Moves) -> list[bytes]:
    return [step_k_per_w.tobytes(), equipment.sign.tobytes(), moves.starts.tobytes()]
