"""The solvers of a zone's problem. CVXPY is large, so a process imports it only when asked to."""

from typing import Literal

from zonewatt_zone.mpc.problem import SolverKind

SolverName = Literal["daqp", "ecos"]


def solver_kind(name: SolverName) -> SolverKind:
    if name == "ecos":
        from zonewatt_zone.solvers.plain import PlainSolver

        return PlainSolver
    from zonewatt_zone.solvers.fast import FastSolver

    return FastSolver
