"""The coupled RC building. A surface between two zones is one surface, with a face in each."""

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.special import gammaln

from zonewatt.horizon import Floats
from zonewatt.physics.geometry import surfaces_of
from zonewatt.physics.network import Network
from zonewatt.physics.rooms import WEATHER, add_zone, air, heat, modelled
from zonewatt.site import Site
from zonewatt.site.fitted import FittedModel
from zonewatt_plant.buildings.building import FURNITURE_MULTIPLIER, START_C, Building
from zonewatt_plant.weather.series import Weather


def build_network(site: Site, network: Network) -> Network:
    surfaces = surfaces_of(site)
    faces = {(zone.id, each.neighbour) for zone in site.zones for each in modelled(zone, surfaces[zone.id])}
    for zone in site.zones:
        own = surfaces[zone.id]
        add_zone(
            network, zone, own, [e.neighbour for e in own if e.neighbour and (e.neighbour, zone.id) in faces]
        )
        if site.cycles(zone) and not isinstance(zone.model, FittedModel):
            network.enlarge(air(zone.id), FURNITURE_MULTIPLIER)
    return network


class ExactStepper:
    """Solves dx/dt = A x + B u over a step of constant u, to rounding error, keeping A sparse.

    exp(A t) is dense, so it is never formed. With q the fastest node's rate, the solution is the
    Poisson(q t)-weighted mean of Euler steps of length 1/q (uniformisation); no term can cancel another.
    """

    def __init__(self, a: csr_array, b: csr_array, step_s: float) -> None:
        rate = float(np.abs(a.diagonal()).max())
        self._euler = (eye_array(a.shape[0]) + a / rate).tocsr()
        self._b = b / rate
        mean = rate * step_s
        counts = np.arange(int(mean + 8 * mean**0.5 + 12))
        weights = np.exp(counts * np.log(mean) - mean - gammaln(counts + 1))
        self._weights = (weights / weights.sum()).tolist()

    def step(self, state: Floats, inputs: Floats) -> Floats:
        push = self._b @ inputs
        result: Floats = self._weights[0] * state
        for weight in self._weights[1:]:
            state = self._euler @ state + push
            result += weight * state
        return result


class RcBuilding(Building):
    def __init__(self, site: Site, weather: Weather, network: Network) -> None:
        build_network(site, network)
        inputs = [*WEATHER, *map(heat, site.index)]
        nodes = len(network.nodes)
        both = csr_array(network.entries(inputs), shape=(nodes, nodes + len(inputs)))
        self._stepper = ExactStepper(both[:, :nodes], both[:, nodes:], site.step_s)
        self._weather = weather
        self._air = np.array([network.nodes[air(zone_id)] for zone_id in site.index])
        self._take(np.full(nodes, START_C[site.mode]))

    def _take(self, state: Floats) -> None:
        self._state = state
        self.temp_c = state[self._air]

    def advance(self, step: int, hvac_w: Floats, gains_w: Floats) -> None:
        inputs = np.concatenate((self._weather.over(step, 1)[0], hvac_w + gains_w))
        self._take(self._stepper.step(self._state, inputs))

    def snapshot(self) -> list[float]:
        snapshot: list[float] = self._state.tolist()
        return snapshot

    def restore(self, snapshot: list[float]) -> bool:
        fits = len(snapshot) == len(self._state)
        if fits:
            self._take(np.array(snapshot))
        return fits
