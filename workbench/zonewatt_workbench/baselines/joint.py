"""The joint problem of all zones, and its two solvers: PIQP, and the plain CVXPY form that is its oracle.

    minimise    the sum over zones of theta * the zone's own cost
    subject to  each zone's own constraints, with  temp = free + response @ u + coupling @ drift
                drift = block_means @ temp - now,   drawn @ u <= caps

Vectors run over the zones, and within each over its moves.
"""

from dataclasses import dataclass

import numpy as np
import piqp
from scipy import sparse

from zonewatt.horizon import Floats
from zonewatt_zone.mpc.problem import Problem, SolverError

#: Stands in for the missing side, where only one limit holds.
FAR_C = 100.0


@dataclass(frozen=True, kw_only=True)
class Joint:
    zones: Problem
    theta: Floats
    coupling: sparse.csr_array
    block_means: sparse.csr_array
    now_c: Floats
    drawn_kw: sparse.csr_array
    caps_kw: Floats

    def weighted(self, own: Floats) -> Floats:
        return (self.theta[:, None] * own).ravel()

    @property
    def warming(self) -> sparse.csr_array:
        places = np.arange(len(self.theta) + 1)
        warming = sparse.bsr_array((self.zones.response, places[:-1], places)).tocsr()
        warming.eliminate_zeros()
        return warming

    @property
    def moves(self) -> tuple[sparse.csr_array, Floats]:
        """Each change of u is the first times u, less the second."""
        count, size = self.zones.limit.shape
        changes = sparse.kron(sparse.eye(count), sparse.eye(size) - sparse.eye(size, k=-1), "csr")
        return changes, np.outer(self.zones.last, np.eye(size)[0]).ravel()

    @property
    def banded(self) -> np.ndarray:
        return np.flatnonzero(np.isfinite(self.zones.low_c) | np.isfinite(self.zones.high_c))


def solve_fast(joint: Joint) -> Floats:
    """u, with a row for each zone. The variables are u, the drift, and the distance outside each band."""
    zones = joint.zones
    banded = joint.banded
    (changes, last) = joint.moves
    free_c = zones.free_c.ravel()
    limit = zones.limit.ravel()
    drifts = len(joint.now_c)
    moving = changes.T @ sparse.diags(joint.weighted(zones.move_weight))
    costs = (
        moving @ changes + sparse.diags(joint.weighted(zones.quadratic)),
        sparse.csr_array((drifts, drifts)),
    )
    temp = sparse.hstack((joint.warming, joint.coupling, sparse.csr_array((len(limit), len(banded)))), "csr")
    size = temp.shape[1]
    free = np.full(drifts + len(banded), np.inf)
    # The building's rows are stored in full, zeros too. The solver then orders them last, and all stays sparse.
    whole = sparse.csr_array(np.ones((zones.limit.shape[1], len(limit))))
    whole.data = joint.drawn_kw[: whole.shape[0]].toarray().ravel()
    caps = sparse.vstack((whole, joint.drawn_kw[whole.shape[0] :]), "csr")
    caps.resize(len(joint.caps_kw), size)
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = 1e-5  # a tenth of a watt in u
    solver.settings.eps_duality_gap_abs = 1e-5
    solver.settings.preconditioner_iter = 1
    solver.setup(
        sparse.csc_matrix(2 * sparse.block_diag((*costs, sparse.diags(joint.weighted(zones.alpha)[banded])))),
        np.append(joint.weighted(zones.linear) - 2 * moving @ last, np.zeros(len(free))),
        sparse.csc_matrix(sparse.eye(drifts, size, len(limit)) - joint.block_means @ temp),
        joint.block_means @ free_c - joint.now_c,
        sparse.csc_matrix(
            sparse.vstack((temp[banded] - sparse.eye(len(banded), size, size - len(banded)), caps))
        ),
        np.append((zones.low_c.ravel() - free_c)[banded], np.full(len(joint.caps_kw), -np.inf)),
        np.append((zones.high_c.ravel() - free_c)[banded], joint.caps_kw),
        np.append(0 * limit, -free),
        np.append(limit, free),
    )
    if solver.solve() != piqp.PIQP_SOLVED:
        return solve_plainly(joint)
    return np.asarray(np.clip(solver.result.x[: len(limit)], 0.0, limit).reshape(zones.limit.shape))


def solve_plainly(joint: Joint) -> Floats:
    import cvxpy as cp

    from zonewatt_zone.solvers.plain import solved

    zones = joint.zones
    banded = joint.banded
    (changes, last) = joint.moves
    limit = zones.limit.ravel()
    u = cp.Variable(len(limit))
    drift_k = cp.Variable(len(joint.now_c))
    temp_c = zones.free_c.ravel() + joint.warming @ u + joint.coupling @ drift_k
    cost = joint.weighted(zones.quadratic) @ cp.square(u) + joint.weighted(zones.linear) @ u
    cost += joint.weighted(zones.move_weight) @ cp.square(changes @ u - last)
    constraints = [
        drift_k == joint.block_means @ temp_c - joint.now_c,
        joint.drawn_kw @ u <= joint.caps_kw,
        u >= 0,
        u <= limit,
    ]
    if len(banded):
        # The nearest temperature within the band, and the distance from that.
        nearest_c = cp.Variable(len(banded))
        outside_k = cp.Variable(len(banded))
        cost += joint.weighted(zones.alpha)[banded] @ cp.square(outside_k)
        constraints += [
            temp_c[banded] == nearest_c + outside_k,
            nearest_c >= np.maximum(zones.low_c.ravel()[banded], -FAR_C),
            nearest_c <= np.minimum(zones.high_c.ravel()[banded], FAR_C),
        ]
    if not solved(cp.Problem(cp.Minimize(cost), constraints), cp.CLARABEL):
        raise SolverError("Clarabel reached no optimum")
    return np.asarray(np.clip(u.value, 0.0, limit).reshape(zones.limit.shape))
