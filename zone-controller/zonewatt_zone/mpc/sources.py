"""What drives a learned room from outside: the weather and the time of day. It is the same for all zones."""

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.physics.rooms import WEATHER
from zonewatt_zone.mpc.outlook import Outlook

#: The weather comes through walls as a first-order lag, with this time constant.
WALL_LAG_S = 4 * 3600.0
#: The sun is counted in this unit, so that its parameters are of the others' size.
SUN_W_PER_M2 = 100
#: Gains that follow the clock are sines and cosines of these frequencies.
CYCLES_PER_DAY = (1, 2)

OUTDOOR = WEATHER.index("outdoor")
_SUN = slice(OUTDOOR + 1, WEATHER.index("sky"))


class Sources:
    def __init__(self, step_s: int, steps: int) -> None:
        self._step_s = step_s
        self._lag = lag_matrix(np.exp(-step_s / WALL_LAG_S), steps)
        #: The weather as it has come through the walls: at the last horizon's start, and after each of its steps.
        self._lagged = np.zeros(0)

    def over(self, outlook: Outlook, steps_since: int | None) -> Floats:
        """A row for each step, and a column for each of `parameters.SOURCES`.

        `steps_since` the last call is None if that is nothing to go on.
        """
        weather = outlook.weather[:, : _SUN.stop].copy()
        weather[:, _SUN] /= SUN_W_PER_M2
        at_start = weather.mean(axis=0) if steps_since is None else self._lagged[steps_since]
        lagged = self._lag @ np.vstack((at_start, weather))
        self._lagged = np.vstack((at_start, lagged))

        time = outlook.tick.time
        hours = time.hour + time.minute / 60 + np.arange(len(weather)) * self._step_s / 3600
        waves = [wave(hours * cycles * np.pi / 12) for cycles in CYCLES_PER_DAY for wave in (np.sin, np.cos)]
        steady = np.ones(len(weather))
        return np.column_stack(
            (weather[:, OUTDOOR], lagged[:, OUTDOOR], weather[:, _SUN], lagged[:, _SUN], steady, *waves)
        )


def lag_matrix(decay: float, steps: int) -> Floats:
    """A first-order lag's output after each step (rows), from its first output and each step's input (columns)."""
    age = np.subtract.outer(np.arange(steps), np.arange(-1, steps))
    weight = np.append(1.0, np.full(steps, 1 - decay))
    return np.where(age >= 0, decay**age * weight, 0.0)
