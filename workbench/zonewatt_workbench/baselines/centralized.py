"""`centralized`: the paper's joint problem, over the coupled building.

It has the same estimates, models and margins as the zone controllers. Unlike them it knows that a
zone's power reaches its neighbours. A neighbour's air enters as its mean over two-hour blocks: walls
pass nothing quicker, and the problem stays sparse.
"""

import numpy as np
from scipy import sparse

from zonewatt.horizon import Floats
from zonewatt.kpis import theta_of
from zonewatt.messages import Mode, State, Tick
from zonewatt.site import Site
from zonewatt.step.settings import Circuits
from zonewatt.step.timetable import Timetable
from zonewatt_workbench.baselines.joint import Joint, solve_fast, solve_plainly
from zonewatt_workbench.baselines.machine import Baseline
from zonewatt_zone.mpc.controller import Controllers
from zonewatt_zone.mpc.outlook import Outlook
from zonewatt_zone.mpc.problem import SolverError
from zonewatt_zone.solvers import SolverName, solver_kind

BLOCK_S = 7200


class Centralized(Baseline):
    def __init__(
        self, site: Site, theta: dict[int, float] | None = None, solver: SolverName = "daqp"
    ) -> None:
        self._site = site
        self._timetable = Timetable(site)
        self._circuits = Circuits(site)
        self.controllers = Controllers(site, site.index, solver_kind("daqp"))
        theta = theta or theta_of(site)
        self._theta = np.array([theta[zone.priority] for zone in site.zones])
        self._solve = solve_plainly if solver == "ecos" else solve_fast
        beside = self.controllers.beliefs.neighbours
        #: Each pair of a zone and a neighbour: the zone, the neighbour's number among its own, and its place.
        pairs = [
            (place, number, site.index[other])
            for place, own in enumerate(beside)
            for number, other in enumerate(own)
        ]
        self._pairs = np.array(pairs, dtype=int).reshape(-1, 3).T

    def decide(self, tick: Tick, states: list[State]) -> Floats:
        zones = self.controllers
        zones.observe(Outlook(self._site, self._timetable, tick), states, np.zeros(len(states)))
        if not zones.planning.all():
            raise SolverError("a zone has no temperature")
        now_c = np.array([state.temp_c for state in states], dtype=float)
        first_w = self._solve(self.joint(now_c))[:, 0] * zones.w_per_unit
        # The solver's tolerance must not count as a breach of a cap.
        caps = self._circuits.caps(float(tick.cap_w[0]), tick.circuit_w, zones.modes.counts)
        return caps.trim(first_w, [1] * len(states))

    def advice(self) -> list[Mode | None]:
        return self.controllers.advice(np.arange(len(self._site.zones)))

    def joint(self, now_c: Floats) -> Joint:
        """Of the step that the zones have observed."""
        zones = self.controllers
        count = len(now_c)
        tick = zones.outlook.tick
        moves = zones.outlook.moves
        blocks_of_moves = moves.starts * self._site.step_s // BLOCK_S
        _, firsts, block = np.unique(blocks_of_moves, return_index=True, return_inverse=True)
        within = (block == np.arange(len(firsts))[:, None]) * moves.lengths
        # A block's effect is that of a lasting change at its start, less that of one at its end.
        since = moves.ends[:, None] + 1 - np.append(moves.starts[firsts], self._site.horizon_steps)
        place, number, other = self._pairs
        lasting = np.pad(zones.beliefs.from_neighbours[place, :, number], ((0, 0), (1, 0)))[:, since.clip(0)]
        ends = place.searchsorted(np.arange(count + 1))
        shape = (count * len(block), count * len(firsts))
        coupling = (
            sparse.bsr_array((-np.diff(lasting), other, ends), shape)
            if len(place)
            else sparse.csr_array(shape)
        )
        kw_per_unit = self._circuits.inside * zones.w_per_unit * zones.modes.counts / 1000
        caps_w = np.broadcast_arrays(
            moves.each(np.minimum, tick.cap_w), *self._circuits.caps_w(tick.circuit_w)
        )
        return Joint(
            zones=zones.problem,
            theta=self._theta,
            coupling=coupling.tocsr(),
            block_means=sparse.kron(sparse.eye(count), within / within.sum(axis=1, keepdims=True), "csr"),
            now_c=now_c.repeat(len(firsts)),
            drawn_kw=sparse.kron(kw_per_unit, sparse.eye(len(block)), "csr"),
            caps_kw=np.concatenate(caps_w) / 1000,
        )
