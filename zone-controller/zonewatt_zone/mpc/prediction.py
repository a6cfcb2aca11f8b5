"""What a model expects of some rooms over the horizon. A row is a zone, and a column a step."""

from typing import NamedTuple

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt_zone.mpc.delivery import Delivery


class Prediction(NamedTuple):
    #: The free response: the air at each step's end, with no more power than the delivery's floor.
    free_c: Floats
    #: The step response: the air's rise after a watt of heat has been held for 0, 1, 2, ... steps.
    step_k_per_w: Floats
    #: The heat that comes whatever the equipment does.
    gains_w: Floats
    delivery: Delivery

    def total_heat_w(self, step: int, rated_w: Floats) -> Floats:
        """What reaches each room in this step, if its equipment gives this rated heat."""
        return self.delivery.effect[:, step] * rated_w + self.gains_w[:, step]

    def where(self, zones: Flags, otherwise: "Prediction") -> "Prediction":
        """This one for these zones, and the other for the rest."""
        rows = zones[:, None]
        return Prediction(
            free_c=np.where(rows, self.free_c, otherwise.free_c),
            step_k_per_w=np.where(rows, self.step_k_per_w, otherwise.step_k_per_w),
            gains_w=np.where(rows, self.gains_w, otherwise.gains_w),
            delivery=Delivery(
                effect=np.where(rows, self.delivery.effect, otherwise.delivery.effect),
                floor_w=np.where(rows, self.delivery.floor_w, otherwise.delivery.floor_w),
            ),
        )
