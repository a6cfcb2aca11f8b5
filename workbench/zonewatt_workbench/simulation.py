"""A whole building in one process."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import get_args

from zonewatt.bus.machine import Machine
from zonewatt.bus.memory import MemoryBus
from zonewatt.errors import InputError
from zonewatt.kpis import Kpis, Scorecard
from zonewatt.messages import ALLOCATOR, Meter, Settings, Status
from zonewatt.site import Site
from zonewatt.site.fields import Strategy
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.limiter.limiter import DemandLimiter
from zonewatt.step.limiter.loop import LimiterKind
from zonewatt_allocator.allocation.machine import AllocatorMachine
from zonewatt_plant.assembly import open_plant
from zonewatt_plant.buildings.building import PlantName
from zonewatt_plant.machine import Pacing, PlantMachine
from zonewatt_plant.noise import Noise
from zonewatt_workbench.baselines.machine import BaselineMachine
from zonewatt_workbench.baselines.reactive import Reactive
from zonewatt_workbench.baselines.thermostats import FixedPrecool, StagedShedding, Uncontrolled, Unplanned
from zonewatt_zone.machine import ZoneMachine
from zonewatt_zone.solvers import SolverName

MOST_CENTRALIZED_ZONES = 200
MOST_DAYS = 3660
#: What stands in the demand limiter's place on a site with a demand window.
LIMITERS: dict[str, LimiterKind] = {
    "uncontrolled": Uncontrolled,
    "reactive": StagedShedding,
    "unplanned": Unplanned,
    "precool": FixedPrecool,
}


@dataclass(frozen=True)
class Rig:
    """What a site is simulated with."""

    plant: PlantName = "rc"
    solver: SolverName = "daqp"
    noise: Noise = field(default_factory=Noise)
    #: Each priority's weight under `centralized`, if not 1, 0.1, 0.01 and so on.
    theta: dict[int, float] | None = None
    #: Days that are run before the start, and not scored.
    learn_days: int = 0

    def __post_init__(self) -> None:
        for name, choices in ((self.plant, get_args(PlantName)), (self.solver, get_args(SolverName))):
            if name not in choices:
                raise InputError(f"'{name}' is not {' or '.join(choices)}")
        if not 0 <= self.learn_days <= MOST_DAYS:
            raise InputError(f"learn_days: {self.learn_days} is not from 0 to {MOST_DAYS}")


class Simulation:
    """A building that is advanced by hand. Between calls, its settings can be changed."""

    def __init__(self, site: Site, plant: PlantMachine, zones: Machine, meters: list[Meter]) -> None:
        self.plant = plant
        self.zones = zones
        self._meters = meters
        self.allocator = AllocatorMachine(site, Settings())
        self._bus = MemoryBus([plant, self.allocator, zones])
        self._bus.publish(
            [
                Status(service=ALLOCATOR, online=True),
                Status(service="zones", online=True, zones=list(site.index)),
            ]
        )

    def change(self, settings: Settings) -> None:
        self._bus.publish(self.allocator.change(settings))

    def step(self) -> Meter:
        self._bus.run(lambda: bool(self._meters))
        return self._meters.pop()


@contextmanager
def open_simulation(
    site: Site, rig: Rig | None = None, steps: int | None = None, out: Path | None = None
) -> Iterator[Simulation]:
    """`steps` includes the rig's days of learning. `out` is a folder for what an imported model leaves."""
    rig = rig or Rig()
    check_strategy(site)
    if site.strategy == "uncontrolled":
        site = site.model_copy(update={"peak_shaving": False})
    meters: list[Meter] = []
    zones = _controllers(site, rig)
    limiter = LIMITERS.get(site.strategy, DemandLimiter) if site.has_demand_window else DemandLimiter
    pacing = Pacing(steps=steps)
    first = Checkpoint(step=-site.steps_in(rig.learn_days))
    with open_plant(
        site, rig.plant, rig.noise, pacing, first, meters.append, out=out, limiter=limiter
    ) as plant:
        yield Simulation(site, plant, zones, meters)


def strategies_for(site: Site) -> list[str]:
    """`centralized` sets watts, and the other three need thermostats."""
    unfit = ("centralized",) if site.has_demand_window else ("uncontrolled", "precool", "unplanned")
    return [name for name in get_args(Strategy) if name not in unfit]


def check_strategy(site: Site) -> None:
    if site.strategy not in strategies_for(site):
        having = "without" if site.has_demand_window else "with"
        raise InputError(
            f"{site.strategy} is for a site {having} `building`, `gateway.meter` or units that cycle"
        )


def _controllers(site: Site, rig: Rig) -> Machine:
    if site.strategy == "centralized":
        if len(site.zones) > MOST_CENTRALIZED_ZONES:
            raise InputError(
                f"centralized takes at most {MOST_CENTRALIZED_ZONES} zones, not {len(site.zones)}"
            )
        from zonewatt_workbench.baselines.centralized import Centralized  # its solvers are slow to import

        return BaselineMachine(site, Centralized(site, rig.theta, rig.solver), time.perf_counter)
    if site.strategy in LIMITERS:  # on a metered site, its watts count only for zones with no thermostat
        return BaselineMachine(site, Reactive(site), time.perf_counter)
    return ZoneMachine(site, site.index, rig.solver, time.perf_counter)


def steps_for(site: Site, days: float, source: str = "--days") -> int:
    if not 0 < days <= MOST_DAYS or site.steps_in(days) < 1:
        raise InputError(f"{source}: {days:g} must be at least one step, and at most {MOST_DAYS}")
    return site.steps_in(days)


def run_steps(
    site: Site, rig: Rig | None, steps: int, on_step: Callable[[Meter], None], out: Path | None = None
) -> None:
    """`on_step` sees the days of learning too, whose steps are negative."""
    steps += site.steps_in(rig.learn_days if rig else 0)
    with open_simulation(site, rig, steps, out) as simulation:
        for _ in range(steps):
            on_step(simulation.step())


def simulate(
    site: Site, days: float = 7, rig: Rig | None = None, on_step: Callable[[Meter], None] | None = None
) -> Kpis:
    """Run the site from its start, and score it. `on_step` sees the record of each step."""
    scorecard = Scorecard(site)

    def score(meter: Meter) -> None:
        if meter.step >= 0:
            scorecard.add(meter)
            if on_step:
                on_step(meter)

    run_steps(site, rig, steps_for(site, days, "days"), score)
    return scorecard.kpis()
