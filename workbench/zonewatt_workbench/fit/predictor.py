"""A model's predictions along a trend, made as a zone's controller makes them, with the same filter."""

import numpy as np
from scipy.signal import lfilter

from zonewatt.horizon import Floats
from zonewatt.physics.network import Network
from zonewatt.physics.rooms import WEATHER, add_fitted, heat
from zonewatt.site.fitted import FittedModel
from zonewatt_workbench.fit.trend import Trend
from zonewatt_zone.mpc.model import discretised, kalman_gain, size_of


def network_of(model: FittedModel) -> Network:
    network = Network()
    add_fitted(network, "room", model)
    return network


def time_constants_h(model: FittedModel) -> list[float]:
    a, _ = network_of(model).matrices([heat("room"), *WEATHER])
    hours = -1 / 3600 / np.linalg.eigvals(a).real
    return [float(hours.min()), float(hours.max())]


def _states(a: Floats, first: Floats, push: Floats) -> Floats:
    """x[k + 1] = a x[k] + push[k]. Each mode is a first-order filter, so there is no loop over steps."""
    poles, modes = np.linalg.eig(a)
    drives = np.linalg.solve(modes, np.vstack((first, push[:-1])).T)
    responses = [lfilter([1], [1, -pole], drive) for pole, drive in zip(poles, drives, strict=True)]
    states: Floats = (modes @ responses).real.T
    return states


class Predictor:
    def __init__(self, model: FittedModel, trend: Trend) -> None:
        self._trend = trend
        inputs = [heat("room"), *WEATHER]
        self._a, self._b_heat, b_weather = discretised(network_of(model), inputs, trend.step_s)
        self._gain = kalman_gain(self._a, trend.step_s, size_of(model))
        self._push = np.outer(trend.heat_w + trend.gains_w, self._b_heat) + trend.weather @ b_weather.T

    def ahead(self, run: slice) -> Floats:
        """A row of air temperatures over the steps after each of the run's starts.

        Each knows the temperatures up to its start, and the heat and weather throughout.
        """
        a = self._a
        gain = self._gain
        trend = self._trend
        temp_c = trend.temp_c[run]
        push = self._push[run]
        first = np.append(np.full(len(a) - 1, temp_c[0]), 0.0)
        expected = _states(
            a - np.outer(a @ gain, np.eye(len(a))[0]), first, push + np.outer(temp_c, a @ gain)
        )
        starts = trend.starts(run) - run.start
        states = (expected + np.outer(temp_c - expected[:, 0], gain))[starts]
        air_c = []
        for step in range(trend.ahead):
            states = states @ a.T + push[starts + step]
            air_c.append(states[:, 0])
        return np.column_stack(air_c)

    def k_per_w(self) -> float:
        """How far one more watt moves the air, over the time that is predicted."""
        steps = self._trend.ahead + 1
        return float(_states(self._a, np.zeros(len(self._a)), np.tile(self._b_heat, (steps, 1)))[-1, 0])

    def drift_k(self, run: slice, steady_gain_w: float) -> Floats:
        """The error of the model left to itself for a whole run, from the best first state of the mass."""
        a = self._a[:-1, :-1]
        temp_c = self._trend.temp_c[run]
        push = (self._push[run] + steady_gain_w * self._b_heat)[:, :-1]
        error_k = _states(a, np.full(len(a), temp_c[0]), push)[:, 0] - temp_c
        from_mass = _states(a, 1 - np.eye(len(a))[0], 0 * push)[:, 0]
        drift_k: Floats = error_k - from_mass * (from_mass @ error_k) / (from_mass @ from_mass)
        return drift_k
