"""Benchmarks of one process."""

import time
from dataclasses import asdict
from pathlib import Path

import numpy as np

from zonewatt.site import load_site
from zonewatt_workbench.simulation import open_simulation
from zonewatt_zone.mpc.problem import Problem, Solver
from zonewatt_zone.solvers.fast import FastSolver
from zonewatt_zone.solvers.plain import PlainSolver

ONLY_ZONE = np.array([0])


def solve(_folder: Path) -> None:
    """One starved zone's problems over a week, in their order, through each solver."""
    problems = _week_of_problems("502")
    fast_s = _mean_solve_s(FastSolver(), problems)
    plain_s = _mean_solve_s(PlainSolver(), problems)
    print(
        f"A zone's solve: DAQP {fast_s * 1e3:.3f} ms, CVXPY with ECOS {plain_s * 1e3:.2f} ms, {plain_s / fast_s:.0f}x"
    )


def _week_of_problems(zone_id: str) -> list[Problem]:
    site = load_site("tower")
    at = [site.index[zone_id]]
    problems = []
    with open_simulation(site) as building:
        for _ in range(site.steps_in(7)):
            building.step()
            all_zones = asdict(building.zones.controllers.problem)
            problems.append(Problem(**{name: rows[at] for name, rows in all_zones.items()}))
    return problems


def _mean_solve_s(solver: Solver, problems: list[Problem]) -> float:
    solver.solve(problems[-1], ONLY_ZONE)  # the first solve also sets the solver up
    began = time.perf_counter()
    for problem in problems:
        solver.solve(problem, ONLY_ZONE)
    return (time.perf_counter() - began) / len(problems)
