"""`centralized`: the paper's joint problem, over the coupled building, in CVXPY with a sparse solver.

It has the same estimates, models and margins as the zone controllers. Unlike them it knows that a
zone's power reaches its neighbours. A neighbour's air enters as its mean over two-hour blocks: walls
pass nothing quicker, and the problem stays sparse enough to solve in a fraction of a second.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.linalg import toeplitz

from zonewatt.horizon import Floats
from zonewatt.kpis import theta_of
from zonewatt.messages import Mode, State, Tick
from zonewatt.site import Site
from zonewatt.step.settings import Circuits
from zonewatt.step.timetable import Timetable
from zonewatt_workbench.baselines.machine import Baseline
from zonewatt_zone.mpc.controller import controllers_for, response_of
from zonewatt_zone.mpc.outlook import Outlook
from zonewatt_zone.mpc.problem import Problem, SolverError
from zonewatt_zone.solvers import solver_kind
from zonewatt_zone.solvers.plain import solved

BLOCK_S = 7200
#: Stands in for the missing side, where only one limit holds.
FAR_C = 100.0


class Centralized(Baseline):
    def __init__(self, site: Site, theta: dict[int, float] | None = None) -> None:
        self._site, self._timetable = site, Timetable(site)
        self._zones = list(controllers_for(site, site.index, solver_kind("daqp")).values())
        steps, count = site.horizon_steps, len(site.zones)
        theta = theta or theta_of(site)
        self._theta = np.repeat([theta[zone.priority] for zone in site.zones], steps)
        self._circuits = Circuits(site)
        self._moves = sparse.kron(sparse.eye(count), sparse.eye(steps) - sparse.eye(steps, k=-1))
        self._warming = sparse.block_diag(
            [sparse.csr_array(response_of(1.0, each.zone, each.model)) for each in self._zones], "csr"
        )
        block = np.arange(steps) * site.step_s // BLOCK_S
        self._hold = (block[:, None] == np.unique(block)).astype(float)
        self._block_means = sparse.kron(sparse.eye(count), (self._hold / self._hold.sum(axis=0)).T, "csr")
        self._coupling = self._build_coupling()

    def _build_coupling(self) -> sparse.csr_array:
        """Each zone's temperatures, from how far its neighbours' block means are from their present air."""
        steps, blocks = self._hold.shape
        coupling = sparse.lil_array((len(self._zones) * steps, len(self._zones) * blocks))
        for place, zone in enumerate(self._zones):
            for other, pulse in zip(zone.neighbours, zone.model.neighbour_pulses.T, strict=True):
                column = self._site.index[other] * blocks
                effect = toeplitz(pulse, np.zeros(steps)) @ self._hold
                coupling[place * steps : (place + 1) * steps, column : column + blocks] = effect
        return coupling.tocsr()

    def decide(self, tick: Tick, states: list[State]) -> Floats:
        outlook = Outlook(self._site, self._timetable, tick)
        problems = []
        for zone, state in zip(self._zones, states, strict=True):
            zone.observe(outlook, state, 0.0)
            if zone.problem is None:
                raise SolverError(f"zone {state.zone} has no temperature")
            problems.append(zone.problem)
        now_c = np.array([state.temp_c for state in states], dtype=float)
        sides = [zone.side for zone in self._zones]
        first_w = self.solve(problems, now_c, tick.cap_w, tick.circuit_w)[:, 0] * [
            s.w_per_unit for s in sides
        ]
        caps = self._circuits.caps(float(tick.cap_w[0]), tick.circuit_w, np.array([s.counts for s in sides]))
        # The solver's tolerance must not count as a breach of a cap.
        return caps.trim(first_w, [1] * len(sides))

    def advice(self) -> list[Mode | None]:
        return [zone.advice() for zone in self._zones]

    def solve(
        self, problems: list[Problem], now_c: Floats, cap_w: Floats, circuit_w: dict[str, float] | None = None
    ) -> Floats:
        """u, with a row for each zone."""
        site, theta, steps = self._site, self._theta, self._site.horizon_steps
        sign, kw_per_unit = np.array(
            [(z.side.sign, z.side.w_per_unit * z.side.counts / 1000) for z in self._zones]
        ).T
        caps_w = np.append(cap_w, np.repeat(self._circuits.caps_w(circuit_w or {}), steps))
        free_c, low_c, high_c, quadratic, linear, limit = (
            np.concatenate([getattr(problem, name) for problem in problems])
            for name in ("free_c", "low_c", "high_c", "quadratic", "linear", "limit")
        )
        last = np.zeros(len(theta))
        last[:: site.horizon_steps] = [problem.last for problem in problems]

        u, drift_k = cp.Variable(len(theta)), cp.Variable(self._coupling.shape[1])
        temp_c = free_c + self._warming @ sparse.diags(np.repeat(sign, steps)) @ u + self._coupling @ drift_k
        cost = (theta * quadratic) @ cp.square(u) + (theta * linear) @ u
        moving = self._moves.T @ sparse.diags(site.move_weight * theta)
        cost += cp.quad_form(u, moving @ self._moves, assume_PSD=True) - 2 * (moving @ last) @ u
        constraints = [
            drift_k == self._block_means @ temp_c - np.repeat(now_c, self._hold.shape[1]),
            sparse.kron(self._circuits.inside * kw_per_unit, sparse.eye(steps)) @ u <= caps_w / 1000,
            u >= 0,
            u <= limit,
        ]
        if len(occupied := np.flatnonzero(np.isfinite(low_c) | np.isfinite(high_c))):
            # The nearest temperature within the band; v is the distance from it.
            nearest_c, v = cp.Variable(len(occupied)), cp.Variable(len(occupied))
            cost += site.alpha * theta[occupied] @ cp.square(v)
            constraints += [
                temp_c[occupied] == nearest_c + v,
                nearest_c >= np.maximum(low_c[occupied], -FAR_C),
                nearest_c <= np.minimum(high_c[occupied], FAR_C),
            ]
        if not solved(cp.Problem(cp.Minimize(cost), constraints), cp.CLARABEL):
            raise SolverError("Clarabel reached no optimum")
        plan: Floats = np.clip(u.value, 0.0, limit).reshape(len(problems), -1)
        return plan
