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


SHELL = """\
Building,Huts,0,Country,0.04,0.4,MinimalShadowing,25,1;
GlobalGeometryRules,UpperLeftCorner,Counterclockwise,World;
Material,Board,Smooth,0.05,0.3,900,1000;
Material,Wool,Smooth,0.06,0.04,30,1000;
Construction,Panel,Wool,Board;
"""


def hut(name, east_m=0, floor="Panel"):
    """A room of 4 by 3 m that stands alone, with no equipment."""
    corners = [(east_m, 0), (east_m + 4, 0), (east_m + 4, 3), (east_m, 3)]
    faces = {
        "roof": ("Roof", "Panel", [(x, y, 2.5) for x, y in corners]),
        "floor": ("Floor", floor, [(x, y, 0) for x, y in reversed(corners)]),
    }
    for count, (left, right) in enumerate(zip(corners, corners[1:] + corners[:1], strict=True)):
        faces[f"wall {count}"] = ("Wall", "Panel", [(*left, 2.5), (*left, 0), (*right, 0), (*right, 2.5)])
    lines = [f"Zone,{name};"]
    for face, (kind, construction, vertices) in faces.items():
        points = ",".join(str(each) for vertex in vertices for each in vertex)
        lines.append(
            f"BuildingSurface:Detailed,{name} {face},{kind},{construction},{name},,Outdoors,,NoSun,NoWind,,4,{points};"
        )
    return "\n".join(lines) + "\n"


def thermostat(name, schedule="Twenty"):
    return (
        f"Schedule:Constant,{name} heats,,1;\n"
        f"ThermostatSetpoint:SingleHeating,{name} set point,{schedule};\n"
        f"ZoneControl:Thermostat,{name} thermostat,{name},{name} heats,"
        f"ThermostatSetpoint:SingleHeating,{name} set point;\n"
    )


def equipped(name, kind, fields):
    return (
        f"ZoneHVAC:EquipmentConnections,{name},{name} list,,,{name} air;\n"
        f"ZoneHVAC:EquipmentList,{name} list,SequentialLoad,{kind},{name} heater,1,1;\n"
        f"{kind},{name} heater,{fields};\n"
    )


def baseboard(name):
    return equipped(name, "ZoneHVAC:Baseboard:Convective:Electric", ",HeatingDesignCapacity,2500,,,1")


def heated_hut(name="Study", east_m=0, schedule="Twenty"):
    return hut(name, east_m) + thermostat(name, schedule) + baseboard(name)


def model_text(*parts, version="25.2"):
    return f"Version,{version};\n{SHELL}Schedule:Constant,Twenty,,20;\n{''.join(parts)}"
