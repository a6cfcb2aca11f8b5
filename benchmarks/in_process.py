"""Benchmarks of one process."""

import time
from dataclasses import asdict
from pathlib import Path

import numpy as np

from zonewatt.site import load_site
from zonewatt_workbench.simulation import open_simulation
from zonewatt_zone.mpc.problem import Problem
from zonewatt_zone.solvers.fast import FastSolver
from zonewatt_zone.solvers.plain import PlainSolver


def solve(_folder: Path) -> None:
    """One starved zone's problems over a week, in their order, through each solver."""
    site, problems = load_site("tower"), []
    with open_simulation(site) as building:
        for _ in range(site.steps_in(7)):
            building.step()
            all_zones = asdict(building.zones.controllers.problem)
            problems.append(Problem(**{name: rows[[site.index["502"]]] for name, rows in all_zones.items()}))
    each_s, only = {}, np.array([0])
    for kind in (FastSolver, PlainSolver):
        solver = kind()
        solver.solve(problems[-1], only)
        began = time.perf_counter()
        for problem in problems:
            solver.solve(problem, only)
        each_s[kind] = (time.perf_counter() - began) / len(problems)
    fast_s, plain_s = each_s.values()
    print(
        f"A zone's solve: DAQP {fast_s * 1e3:.3f} ms, CVXPY with ECOS {plain_s * 1e3:.2f} ms, {plain_s / fast_s:.0f}x"
    )
