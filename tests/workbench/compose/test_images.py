"""Each image has only some of the libraries, and its service must need no other."""

import subprocess
import sys
from importlib.metadata import packages_distributions, requires

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.sites import ROOT

pytestmark = pytest.mark.slow

MODULES = {
    "zone": "zonewatt_zone.service, zonewatt_zone.solvers.fast, zonewatt_zone.solvers.plain",
    "allocator": "zonewatt_allocator.service",
    "plant": "zonewatt_plant.service, zonewatt_workbench.report.page",
    "gateway": "zonewatt_gateway.service, zonewatt_gateway.field.bacnet.driver",
    "feeds": "zonewatt_feeds.service, zonewatt_feeds.openadr.v2",
    "up": "zonewatt_gateway.service, zonewatt_allocator.service, zonewatt_zone.solvers.fast, zonewatt_feeds.service",
}


def with_their_own(lines, found):
    for each in map(Requirement, lines):
        if (name := canonicalize_name(each.name)) not in found and (
            not each.marker or each.marker.evaluate()
        ):
            found.add(name)
            with_their_own(requires(name) or (), found)
    return found


@pytest.mark.parametrize("service", MODULES)
def test_a_service_starts_with_its_images_libraries(service):
    text = "".join((ROOT / f"services/images/{name}.txt").read_text() for name in ("all", service))
    lines = [
        line for line in text.splitlines() if line[0] != "#" and not line.startswith(("ecos", "pyenergyplus"))
    ]
    held = with_their_own(lines, {"zonewatt"}) - {"scs", "highspy", "osqp"}
    absent = [
        m for m, owners in packages_distributions().items() if held.isdisjoint(map(canonicalize_name, owners))
    ]
    script = f"import sys; sys.modules |= dict.fromkeys({absent}); import zonewatt_workbench.cli, {MODULES[service]}"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert ("plotly" in absent) == (service in ("zone", "gateway", "feeds"))
