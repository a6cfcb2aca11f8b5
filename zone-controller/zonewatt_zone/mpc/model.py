"""A zone's own model, discretised exactly and condensed over the horizon.

The state is the thermal network's, air first, and one more: a heat gain that the network does not
explain, in W. Like zones share one model.
"""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy.linalg import expm, solve_discrete_are, toeplitz

from zonewatt.horizon import Floats
from zonewatt.physics.geometry import Surface, neighbours_of
from zonewatt.physics.network import Network
from zonewatt.physics.rooms import WEATHER, add_zone, air, heat
from zonewatt.site import Site, Zone
from zonewatt.site.fitted import FittedModel

# The filter's idea of what can change unforeseen in a quarter of an hour, and of the sensor.
AIR_NOISE_K = 0.03
MASS_NOISE_K = 0.03
OFFSET_NOISE_W = 10.0  # for the paper's room
SENSOR_NOISE_K = 0.05
PAPER_AIR_W_PER_K = 150.0  # from the air to the four walls


def likeness(zone: Zone, surfaces: list[Surface]) -> Hashable:
    """Equal for zones of one site that have the same model."""
    shape = tuple((each.facing, each.area_m2, each.neighbour is None) for each in surfaces)
    return zone.model, zone.area_m2, zone.window_ratio, shape


def discretised(network: Network, inputs: Sequence[Hashable], step_s: float) -> tuple[Floats, Floats, Floats]:
    """a, b_heat, and b for the other inputs. The first input must be the heat into the air."""
    a, b = network.matrices(inputs)
    nodes = len(a)
    # Inputs are constant over a step, so one matrix exponential gives both matrices.
    block = np.zeros((nodes + len(inputs),) * 2)
    block[:nodes] = np.hstack((a, b))
    exact = expm(block * step_s)[: nodes + 1]
    # The heat input's own row and column now serve as the offset: it stays, and heats the air.
    return exact[:, : nodes + 1], np.append(exact[:nodes, nodes], 0.0), exact[:, nodes + 1 :]


def kalman_gain(a: Floats, step_s: float, size: float) -> Floats:
    # The offset is scaled to the paper's room, or a hall's watts would swamp its kelvins in the solver.
    scale = np.append(np.ones(len(a) - 1), OFFSET_NOISE_W * size)
    drift = np.diag(np.array([AIR_NOISE_K, *[MASS_NOISE_K] * (len(a) - 2), 1.0]) ** 2) * step_s / 900
    scaled = a * scale / scale[:, None]
    covariance = solve_discrete_are(scaled.T, np.eye(len(a), 1), drift, [[SENSOR_NOISE_K**2]])
    gain: Floats = scale * covariance[:, 0] / (covariance[0, 0] + SENSOR_NOISE_K**2)
    return gain


def size_of(model: FittedModel) -> float:
    """How many of the paper's rooms a fitted one is worth, by the heat that it takes to move its air."""
    return (model.air_to_mass_w_per_k + model.air_to_outdoor_w_per_k) / PAPER_AIR_W_PER_K


class ZoneModel:
    """x+ = a x + b_heat heat_w + b_weather weather + b_neighbours neighbours_c"""

    def __init__(self, site: Site, zone: Zone, surfaces: list[Surface]) -> None:
        network = Network()
        add_zone(network, zone, surfaces)
        inputs = [heat(zone.id), *WEATHER, *map(air, neighbours_of(surfaces))]
        self.a, self.b_heat, b_others = discretised(network, inputs, site.step_s)
        self.b_weather, self.b_neighbours = np.hsplit(b_others, [len(WEATHER)])
        self._condense(site.horizon_steps)
        size = size_of(zone.model) if isinstance(zone.model, FittedModel) else zone.size
        self.kalman_gain = kalman_gain(self.a, site.step_s, size)

    def _condense(self, steps: int) -> None:
        """Matrices that give the air temperature at the end of each step of the horizon."""
        rows = [np.eye(len(self.a))[0]]
        for _ in range(steps):
            rows.append(rows[-1] @ self.a)
        seen = np.array(rows)
        lag = np.subtract.outer(np.arange(steps), np.arange(steps))
        self.from_state = seen[1:]
        self.from_heat = toeplitz(seen[:-1] @ self.b_heat, np.zeros(steps))
        self.from_weather = ((seen[:-1] @ self.b_weather)[lag] * (lag >= 0)[..., None]).reshape(steps, -1)
        #: The response, step by step, to one step of each neighbour's temperature.
        self.neighbour_pulses = seen[:-1] @ self.b_neighbours
        self.from_steady_neighbours = self.neighbour_pulses.cumsum(axis=0)
