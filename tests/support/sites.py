"""Small sites for tests, and the public data that some of them read."""

import json
from pathlib import Path

import pytest

from zonewatt.site import Site

ROOT = Path(__file__).parents[2]
DATA = ROOT.parent / "shared" / "data"


def public_data(name):
    if not (DATA / name).exists():
        pytest.skip(f"the public data file {name} is not beside the checkout")
    return DATA / name


def site_data(priorities=(1, 2, 3), zone=None, **changes):
    """Uncoupled zones a, b, c, ..., always occupied. `zone` adds keys to each."""
    zones = [
        {"id": chr(ord("a") + place), "priority": priority, "schedule": "always"} | (zone or {})
        for place, priority in enumerate(priorities)
    ]
    return {
        "version": 1,
        "name": "test",
        "timezone": "Asia/Shanghai",
        "strategy": "multi-to-one",
        "cap_w": 1500,
        "schedules": {"always": [{"from": "00:00", "to": "24:00", "low_c": 22, "high_c": 24}]},
        "zones": zones,
    } | changes


def make_site(*args, **changes):
    return Site.model_validate(site_data(*args, **changes))


def write_site(folder, *args, **changes):
    path = folder / "site.yaml"
    path.write_text(json.dumps(site_data(*args, **changes), indent=1, default=str))
    return path
