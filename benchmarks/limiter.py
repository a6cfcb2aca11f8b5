"""How the demand limiter's time grows with the zones, and what cycling costs a simulation."""

import logging
import time
from pathlib import Path

import numpy as np

from tests.support.limiter import Limiter, zone
from tests.support.rooftops import Shop

UPDATES = 90


def _update_s(zones: int) -> float:
    """A third each of units that cycle, relays and thermostats that modulate, under a cap that binds."""
    kinds = ("cycling", "relay", "modulating")
    rig = Limiter([zone(kinds[place % 3], 1 + place // 3 % 3) for place in range(zones)], cap_w=500 * zones)
    rig.want(request_w=700)
    random = np.random.default_rng(0)
    spent_s = 0.0
    for _ in range(UPDATES):
        temp_c = random.uniform(23, 26, zones)
        meter_w = float(rig.limiter.breakdown.known_w.sum()) + 150 * zones
        began_s = time.process_time()
        rig.update(temp_c, meter_w)
        spent_s += time.process_time() - began_s
    return spent_s / UPDATES


def _week_s(shop: Shop, cap_w: float) -> float:
    began_s = time.process_time()
    shop.simulate(7, cap_w=cap_w)
    return time.process_time() - began_s


def limiter(_folder: Path) -> None:
    logging.disable(logging.WARNING)
    _update_s(30)  # so that none pays for the imports
    times_s = {zones: _update_s(zones) for zones in (30, 300, 3000)}
    for zones, spent_s in times_s.items():
        print(
            f"{zones:,} zones: {1000 * spent_s:.2f} ms an update, {spent_s / times_s[30]:.1f} times that of 30"
        )
    cap_w = 0.85 * Shop(12).simulate(1, strategy="uncontrolled").peak_w
    modulating_s = _week_s(Shop(12, cycling=False), cap_w)
    cycling_s = _week_s(Shop(12), cap_w)
    print(
        f"A week of 12 units: {cycling_s:.1f} s cycling, {cycling_s / modulating_s:.1f} times as long as modulating"
    )
