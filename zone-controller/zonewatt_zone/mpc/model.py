"""A zone's prior: the model that the site file gives it, discretised exactly, as x+ = a x + b inputs.

The state is the thermal network's, air first, and last the disturbance: a heat gain that the network does not
explain, in W. It is taken to stay as it is, which makes the control offset-free.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.physics.geometry import Surface, neighbours_of
from zonewatt.physics.network import Network
from zonewatt.physics.rooms import WEATHER, add_zone, air, heat
from zonewatt.site import Site, Zone
from zonewatt.site.fitted import FittedModel
from zonewatt_zone.mpc.algebra import exponential, steady_covariance

#: The air's place in the state.
AIR = 0
#: The places among the inputs: the heat, then the weather, then each neighbour's air.
HEAT = 0
NEIGHBOURS = slice(1 + len(WEATHER), None)

#: The Kalman filter's process noise: the standard deviation of what changes unforeseen in `NOISE_PERIOD_S`.
NOISE_PERIOD_S = 900
AIR_NOISE_K = 0.03
MASS_NOISE_K = 0.03
DISTURBANCE_NOISE_W = 10.0  # for the paper's room
#: And its measurement noise.
SENSOR_NOISE_K = 0.05
#: The conductance from the air to the four walls of the paper's room.
PAPER_AIR_W_PER_K = 150.0


class Discretised(NamedTuple):
    a: Floats
    b_heat: Floats
    b_others: Floats


@dataclass(frozen=True)
class Models:
    """With a row for each zone. Those with fewer states or neighbours than others are padded with zeros."""

    a: Floats
    b: Floats
    #: The Kalman gain.
    gain: Floats
    #: Times the air's temperature and the heat that holds it there, this gives the first state.
    start: Floats


def discretised(network: Network, inputs: Sequence[Hashable], step_s: float) -> Discretised:
    """With a zero-order hold. The first input must be the heat into the air."""
    a, b = network.matrices(inputs)
    nodes = len(a)
    # Inputs are constant over a step, so one matrix exponential gives both matrices.
    size = nodes + len(inputs)
    block = np.zeros((size, size))
    block[:nodes] = np.hstack((a, b))
    # The heat input's own row and column now serve as the disturbance: it stays, and heats the air.
    states = nodes + 1
    exact = exponential(block * step_s)[:states]
    return Discretised(
        a=exact[:, :states], b_heat=np.append(exact[:nodes, nodes], 0.0), b_others=exact[:, states:]
    )


def kalman_gain(a: Floats, step_s: float, size: float) -> Floats:
    """In steady state, for a zone that is worth `size` of the paper's rooms."""
    masses = len(a) - 2
    # The disturbance is counted in its own noise, or a hall's watts would swamp its kelvins in the solver.
    scale = np.append(np.ones(1 + masses), DISTURBANCE_NOISE_W * size)
    deviations = np.array([AIR_NOISE_K, *[MASS_NOISE_K] * masses, 1.0])
    process_noise = np.diag(deviations**2) * step_s / NOISE_PERIOD_S
    covariance = steady_covariance(a * scale / scale[:, None], process_noise, SENSOR_NOISE_K**2)
    gain: Floats = scale * covariance[:, AIR] / (covariance[AIR, AIR] + SENSOR_NOISE_K**2)
    return gain


def size_of(model: FittedModel) -> float:
    """How many of the paper's rooms a fitted one is worth, by the heat that it takes to move its air."""
    return (model.air_to_mass_w_per_k + model.air_to_outdoor_w_per_k) / PAPER_AIR_W_PER_K


def priors_of(site: Site, zones: Sequence[Zone], surfaces: Mapping[str, list[Surface]]) -> Models:
    """Zones that are alike share the work."""
    keys = [_model_key(zone, surfaces[zone.id]) for zone in zones]
    examples = dict(zip(keys, zones, strict=True))
    by_key = {key: _prior(site, zone, surfaces[zone.id]) for key, zone in examples.items()}
    priors = [by_key[key] for key in keys]
    return Models(
        a=_stacked([prior.a for prior in priors]),
        b=_stacked([prior.b for prior in priors]),
        gain=_stacked([prior.gain for prior in priors]),
        start=_stacked([prior.start for prior in priors]),
    )


def _model_key(zone: Zone, surfaces: list[Surface]) -> Hashable:
    """Equal for zones of one site that have the same model."""
    shape = tuple((surface.facing, surface.area_m2, surface.neighbour is None) for surface in surfaces)
    return zone.model, zone.area_m2, zone.window_ratio, shape


def _prior(site: Site, zone: Zone, surfaces: list[Surface]) -> Models:
    """Of one zone, so its arrays lack the axis of zones."""
    network = Network()
    add_zone(network, zone, surfaces)
    inputs = [heat(zone.id), *WEATHER, *map(air, neighbours_of(surfaces))]
    model = discretised(network, inputs, site.step_s)
    size = size_of(zone.model) if isinstance(zone.model, FittedModel) else zone.size
    return Models(
        a=model.a,
        b=np.column_stack((model.b_heat, model.b_others)),
        gain=kalman_gain(model.a, site.step_s, size),
        start=_start(model),
    )


def _start(model: Discretised) -> Floats:
    """The masses start at the temperature that would hold the air steady, and the disturbance at zero."""
    air_loss = max(1 - model.a[AIR, AIR], 1e-9)
    of_air = [1.0, 0.0]
    of_mass = [1.0, -model.b_heat[AIR] / air_loss]
    of_disturbance = [0.0, 0.0]
    masses = len(model.a) - 2
    return np.array([of_air, *[of_mass] * masses, of_disturbance])


def _stacked(arrays: list[Floats]) -> Floats:
    """A row for each, padded with zeros to the largest."""
    largest = np.max([array.shape for array in arrays], axis=0)
    stack = np.zeros((len(arrays), *largest))
    for row, array in zip(stack, arrays, strict=True):
        corner = tuple(slice(length) for length in array.shape)
        row[corner] = array
    return stack
