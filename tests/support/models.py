"""The models that come with EnergyPlus, and edited copies of them."""

from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.support.sites import write_site
from zonewatt_plant.bundled import model_path

needs_energyplus = pytest.mark.skipif(not find_spec("pyenergyplus"), reason="EnergyPlus has no wheel here")
OFFICE = "RefBldgSmallOfficeNew2004_Chicago"


def office_text():
    return model_path(Path(OFFICE)).read_text(encoding="utf-8", errors="replace")


def office_site(folder, **changes):
    """Two of its five zones, in Phoenix on a Monday."""
    zones = [
        {"id": "Core_ZN", "priority": 1, "schedule": "open", "area_m2": 150},
        {"id": "perimeter_zn_1", "priority": 2, "schedule": "open", "area_m2": 113},
    ]
    keys = {
        "building": {"model": OFFICE},
        "weather": "Phoenix",
        "timezone": "America/Phoenix",
        "start": "2026-08-03",
        "strategy": "negotiated",
        "cap_w": 11_000,
        "cop": 3,
        "schedules": {"open": [{"from": "07:00", "to": "22:00", "low_c": 21, "high_c": 24.5}]},
        "zones": zones,
    }
    return write_site(folder, **keys | changes)
