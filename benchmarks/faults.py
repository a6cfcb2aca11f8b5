"""Fault detection: how long each fault takes to be named, and that sound devices raise no notice in a month."""

import logging
import os
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.buildings import BENCHMARK, UNSEEN, Case
from benchmarks.cycling import CYCLING, CYCLING_FLAGS, HEATED, SHOPS, imported, print_row
from tests.gateway.house import HIGH_C, LOW_C, SETPOINT, House, house_site
from tests.support.rooftops import Shop
from zonewatt.site import load_site
from zonewatt.step.notices import Noticeboard
from zonewatt_plant.noise import Noise
from zonewatt_workbench.simulation import simulate

SEEDS = range(6)
WATCHED_H = 8
DAYS = 31
OF_ROOMS = ("sensor_jump", "sensor_stuck", "sensor_fault", "no_response", "stuck_on")
RELAY = {"kind": "switch"}


class Fault(NamedTuple):
    #: The part of the room's devices that fails, and what it then gives for the true value and the last sound one.
    part: str
    gives: Callable[[float, float], float]
    output: dict = {}  # noqa: RUF012


FAULTS = {
    "The sensor sends zero": Fault("reads", lambda _true, _last: 0.0),
    "It shifts by 3 K": Fault("reads", lambda true, _last: true + 3),
    "It shifts by -8 K": Fault("reads", lambda true, _last: true - 8),
    "It sticks": Fault("reads", lambda _true, last: last),
    "It sticks 1 K lower": Fault("reads", lambda _true, last: last - 1),
    "It sticks 1.5 K higher": Fault("reads", lambda _true, last: last + 1.5),
    "The heater trips": Fault("draws", lambda _true, _last: 0.0),
    "Its valve sticks nearly shut": Fault("delivers", lambda _true, _last: 150.0),
    "It cools instead": Fault("delivers", lambda true, _last: -true),
    "It sticks on": Fault("draws", lambda _true, _last: 1600.0),
    "A relay's heater trips": Fault("draws", lambda _true, _last: 0.0, RELAY),
    "A thermostat's heater trips": Fault("draws", lambda _true, _last: 0.0, SETPOINT),
}


def _found(fault: Fault, seed: int) -> tuple[float, str, float]:
    """After how many minutes the room is named, as what, and how far above or below its band it ever is."""
    rating = {"max_power_w": 900} if fault.output is RELAY else {}
    site = house_site([fault.output], zone={"safe_power_w": 800} | rating)
    house = House(site, Noise(model=0.2, seed=seed).network())
    room = house.devices["a"]
    step_k = (0.01, 0.1, 0.5)[seed % 3]
    room.reads = lambda temp_c: step_k * round(temp_c / step_k)
    last = room.reads(house.run(6 + seed / 12)[-1, 0])
    sound = getattr(room, fault.part)
    setattr(room, fault.part, lambda value: fault.gives(sound(value), last))
    began = house.time
    temp_c = house.run(WATCHED_H)
    notices = [each for summary in house.summaries for each in summary.notice_details if each.zone]
    outside_k = float(np.abs(temp_c - temp_c.clip(LOW_C, HIGH_C)).max())
    if not notices:
        return np.inf, "none", outside_k
    return (notices[0].since - began).total_seconds() / 60, notices[0].kind, outside_k


def faults(_folder: Path) -> None:
    logging.disable(logging.WARNING)
    print_row("Fault", "Named as", "After, minutes", "Furthest outside its band, K")
    for name, fault in FAULTS.items():
        minutes, kinds, outside_k = zip(*(_found(fault, seed) for seed in SEEDS), strict=True)
        named = ", ".join(f"`{kind}`" for kind, _ in Counter(kinds).most_common())
        print_row(name, named, f"{min(minutes):.0f} to {max(minutes):.0f}", f"{max(outside_k):.1f}")


def _notices_in(building: Path | tuple[Shop, float]) -> Counter:
    """The steps in which each kind of notice stood, summed over the rooms."""
    logging.disable(logging.WARNING)
    counts = Counter()
    take = Noticeboard.take

    def counted(board):
        notices = take(board)
        counts.update(each.kind for each in notices if each.kind in OF_ROOMS)
        return notices

    with patch.object(Noticeboard, "take", counted):
        if isinstance(building, Path):
            simulate(load_site(building), DAYS)
        else:
            shop, share = building
            shop.simulate(DAYS, cap_w=share * shop.simulate(1, strategy="uncontrolled").peak_w)
    return counts


def sound(folder: Path) -> None:
    def month_of(case: Case, *flags: str) -> Path:
        return imported(folder, case._replace(start=f"{case.start[:8]}01"), *flags)

    buildings = {f"{case.model}, {case.city}": month_of(case) for case in (*BENCHMARK, *HEATED, *UNSEEN)}
    buildings |= {f"{case.model}, {case.city}, cycling": month_of(case, *CYCLING_FLAGS) for case in CYCLING}
    buildings |= {f"Shop: {name}": (shop, min(shares)) for name, (shop, shares) in SHOPS.items()}
    print_row("Building", "Steps with a sensor or response notice")
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for name, counts in zip(buildings, pool.map(_notices_in, buildings.values()), strict=True):
            print_row(name, dict(counts) or 0)
