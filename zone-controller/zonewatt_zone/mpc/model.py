"""A zone's own model, discretised exactly.

The state is the thermal network's, air first, and one more: a heat gain that the network does not
explain, in W.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.physics.geometry import Surface, neighbours_of
from zonewatt.physics.network import Network
from zonewatt.physics.rooms import WEATHER, add_zone, air, heat
from zonewatt.site import Site, Zone
from zonewatt.site.fitted import FittedModel
from zonewatt_zone.mpc.algebra import exponential, steady_covariance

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
    exact = exponential(block * step_s)[: nodes + 1]
    # The heat input's own row and column now serve as the offset: it stays, and heats the air.
    return exact[:, : nodes + 1], np.append(exact[:nodes, nodes], 0.0), exact[:, nodes + 1 :]


def kalman_gain(a: Floats, step_s: float, size: float) -> Floats:
    # The offset is scaled to the paper's room, or a hall's watts would swamp its kelvins in the solver.
    scale = np.append(np.ones(len(a) - 1), OFFSET_NOISE_W * size)
    drift = np.diag(np.array([AIR_NOISE_K, *[MASS_NOISE_K] * (len(a) - 2), 1.0]) ** 2) * step_s / 900
    scaled = a * scale / scale[:, None]
    covariance = steady_covariance(scaled, drift, SENSOR_NOISE_K**2)
    gain: Floats = scale * covariance[:, 0] / (covariance[0, 0] + SENSOR_NOISE_K**2)
    return gain


def size_of(model: FittedModel) -> float:
    """How many of the paper's rooms a fitted one is worth, by the heat that it takes to move its air."""
    return (model.air_to_mass_w_per_k + model.air_to_outdoor_w_per_k) / PAPER_AIR_W_PER_K


@dataclass(frozen=True)
class Models:
    """x+ = a x + b inputs, with a row for each zone. Those with fewer states or neighbours have zeros."""

    a: Floats
    #: The inputs are the heat, the weather, and each neighbour's air.
    b: Floats
    #: The Kalman filter's.
    gain: Floats
    #: The first state, from the air's temperature and the heat that holds it there.
    start: Floats


def _prior(site: Site, zone: Zone, surfaces: list[Surface]) -> list[Floats]:
    network = Network()
    add_zone(network, zone, surfaces)
    a, b_heat, b_others = discretised(
        network, [heat(zone.id), *WEATHER, *map(air, neighbours_of(surfaces))], site.step_s
    )
    size = size_of(zone.model) if isinstance(zone.model, FittedModel) else zone.size
    walls = [1.0, -b_heat[0] / max(1 - a[0, 0], 1e-9)]
    start = np.array([[1.0, 0.0], *[walls] * (len(a) - 2), [0.0, 0.0]])
    return [a, np.column_stack((b_heat, b_others)), kalman_gain(a, site.step_s, size), start]


def priors_of(site: Site, zones: Sequence[Zone], surfaces: Mapping[str, list[Surface]]) -> Models:
    kinds = [likeness(zone, surfaces[zone.id]) for zone in zones]
    made = {
        kind: _prior(site, zone, surfaces[zone.id])
        for kind, zone in dict(zip(kinds, zones, strict=True)).items()
    }
    stacks = []
    for parts in zip(*map(made.__getitem__, kinds), strict=True):
        stacks.append(np.zeros((len(zones), *np.max([part.shape for part in parts], axis=0))))
        for row, part in zip(stacks[-1], parts, strict=True):
            row[tuple(map(slice, part.shape))] = part
    return Models(*stacks)
