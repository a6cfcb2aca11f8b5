"""The site as an epJSON model.

Constructions come from the same layers as the RC building's. EnergyPlus adds what that one leaves out:
conduction through solid walls, real glazing, radiation that is not linear, and convection that
depends on which way heat flows. Objects are named by position, so no text of the site enters the model.
"""

from collections import defaultdict
from datetime import date
from typing import Any

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.physics.geometry import HEIGHT_M, Surface, surfaces_of
from zonewatt.physics.rooms import (
    LAYERS,
    RADIANT_W_PER_M2K,
    ROOF_INSULATION_M2K_PER_W,
    SOLAR_ABSORPTANCE,
    WINDOW_SOLAR_GAIN,
    WINDOW_W_PER_M2K,
)
from zonewatt.physics.sun import GROUND_ALBEDO
from zonewatt.site import Site, Zone

Model = dict[str, dict[str, dict[str, Any]]]

GAINS_RADIANT_FRACTION = 0.3
_SPECIFIC_HEAT = 900.0
#: Both sides of a shared surface must name one construction.
_BUILT_LIKE = {"north": "north", "south": "north", "east": "east", "west": "east", "up": "up", "down": "up"}
#: Each side of a unit box, seen from outside: its lower left corner, then the ways to the right and up.
_SIDES = {
    "south": ((0, 0, 0), (1, 0, 0), (0, 0, 1)),
    "east": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
    "north": ((1, 1, 0), (-1, 0, 0), (0, 0, 1)),
    "west": ((0, 1, 0), (0, -1, 0), (0, 0, 1)),
    "up": ((0, 0, 1), (1, 0, 0), (0, 1, 0)),
    "down": ((0, 1, 0), (1, 0, 0), (0, -1, 0)),
}


def zone_name(place: int) -> str:
    return f"ZONE{place}"


def terminal_name(place: int) -> str:
    return f"TERMINAL{place}"


def gains_name(place: int) -> str:
    return f"GAINS{place}"


def build_model(site: Site, first: date, last: date, steps_per_hour: int) -> Model:
    model: Model = defaultdict(dict, _controls(first, last, steps_per_hour) | _constructions())
    surfaces = surfaces_of(site)
    for place, zone in enumerate(site.zones):
        name = zone_name(place)
        model["Zone"][name] = {
            "x_origin": 10.0 * place,
            "floor_area": zone.area_m2,
            "volume": zone.area_m2 * HEIGHT_M,
        }
        for load, radiant in ((terminal_name(place), 0.0), (gains_name(place), GAINS_RADIANT_FRACTION)):
            model["OtherEquipment"][load] = {
                "zone_or_zonelist_or_space_or_spacelist_name": name,
                "schedule_name": "always",
                "design_level_calculation_method": "EquipmentLevel",
                "design_level": 0.0,
                "fraction_radiant": radiant,
            }
        _add_surfaces(model, site, zone, surfaces[zone.id])
    return model


def run_period(first: date, last: date) -> dict[str, Any]:
    """A RunPeriod's fields. It takes nothing but the weather from the weather file."""
    period: dict[str, Any] = {"treat_weather_as_actual": "Yes"}
    period |= {
        f"use_weather_file_{what}": "No" for what in ("daylight_saving_period", "holidays_and_special_days")
    }
    for end, day in (("begin", first), ("end", last)):
        period |= {f"{end}_year": day.year, f"{end}_month": day.month, f"{end}_day_of_month": day.day}
    return period


def _controls(first: date, last: date, steps_per_hour: int) -> Model:
    months = (f"{date(2000, month, 1):%B}".lower() for month in range(1, 13))
    return {
        # Zones are separate boxes, not a floor plan, so none may shade another.
        "Building": {"site": {"solar_distribution": "MinimalShadowing"}},
        "GlobalGeometryRules": {
            "rules": {
                "starting_vertex_position": "LowerLeftCorner",
                "vertex_entry_direction": "Counterclockwise",
                "coordinate_system": "Relative",
            }
        },
        "Timestep": {"step": {"number_of_timesteps_per_hour": steps_per_hour}},
        "RunPeriod": {"run": run_period(first, last)},
        "ZoneAirHeatBalanceAlgorithm": {"air": {"algorithm": "AnalyticalSolution"}},
        # Its 3.08 W/m²K on a wall is the paper's inner resistance.
        "SurfaceConvectionAlgorithm:Inside": {"inside": {"algorithm": "Simple"}},
        # The paper's outer resistance, less the radiation that EnergyPlus works out itself.
        "SurfaceProperty:ConvectionCoefficients:MultipleSurface": {
            "outside": {
                "surface_type": "AllExteriorWalls",
                "convection_coefficient_1_location": "Outside",
                "convection_coefficient_1_type": "Value",
                "convection_coefficient_1": 1 / LAYERS["east"].outer_m2k_per_w - RADIANT_W_PER_M2K,
            }
        },
        "Site:GroundReflectance": {"ground": {f"{m}_ground_reflectance": GROUND_ALBEDO for m in months}},
        "Schedule:Constant": {"always": {"hourly_value": 1}},
    }


def _constructions() -> Model:
    materials: dict[str, dict[str, Any]] = {}
    constructions: dict[str, dict[str, Any]] = {}
    for facing in dict.fromkeys(_BUILT_LIKE.values()):
        layers = LAYERS[facing]
        thickness_m = 0.1 if facing == "up" else 0.2
        materials[facing] = {
            "roughness": "MediumRough",
            "thickness": thickness_m,
            "conductivity": thickness_m / layers.through_m2k_per_w,
            "density": 2 * layers.face_j_per_m2k / (thickness_m * _SPECIFIC_HEAT),
            "specific_heat": _SPECIFIC_HEAT,
            "solar_absorptance": SOLAR_ABSORPTANCE,
        }
        constructions[facing] = {"outside_layer": facing}
    insulation = {"roughness": "MediumRough", "solar_absorptance": SOLAR_ABSORPTANCE}
    return {
        "Material": materials,
        "Material:NoMass": {
            "roof insulation": insulation | {"thermal_resistance": ROOF_INSULATION_M2K_PER_W},
            "floor insulation": insulation | {"thermal_resistance": 100.0},
        },
        "WindowMaterial:SimpleGlazingSystem": {
            "glass": {"u_factor": WINDOW_W_PER_M2K, "solar_heat_gain_coefficient": WINDOW_SOLAR_GAIN}
        },
        "Construction": constructions
        | {
            "roof": {"outside_layer": "roof insulation", "layer_2": "up"},
            "ground floor": {"outside_layer": "floor insulation", "layer_2": "up"},
            "window": {"outside_layer": "glass"},
        },
    }


def _add_surfaces(model: Model, site: Site, zone: Zone, surfaces: list[Surface]) -> None:
    """The zone is a box whose sides have the right areas, each cut into a strip for each surface."""
    own = zone_name(site.index[zone.id])
    box_m = np.array([3.0, 4.0, HEIGHT_M]) * zone.size**0.5
    used: dict[str, float] = defaultdict(float)
    for surface in surfaces:
        corner, right, up = np.array(_SIDES[surface.facing]) * box_m
        share = surface.area_m2 / float(np.linalg.norm(right) * np.linalg.norm(up))
        corner = corner + used[surface.facing] * right
        right = share * right
        used[surface.facing] += share
        other = None if surface.neighbour is None else zone_name(site.index[surface.neighbour])
        name = f"{own} to {other or surface.facing}"
        model["BuildingSurface:Detailed"][name] = _kind_of(surface, f"{other} to {own}") | {
            "zone_name": own,
            "vertices": [
                {f"vertex_{axis}_coordinate": value for axis, value in zip("xyz", point, strict=True)}
                for point in _rectangle(corner, right, up)
            ],
        }
        if surface.is_wall and other is None and zone.window_ratio > 0.001:
            scale = zone.window_ratio**0.5
            points = _rectangle(corner + (right + up) * (1 - scale) / 2, scale * right, scale * up)
            model["FenestrationSurface:Detailed"][f"{name} window"] = {
                "surface_type": "Window",
                "construction_name": "window",
                "building_surface_name": name,
            } | {
                f"vertex_{number}_{axis}_coordinate": value
                for number, point in enumerate(points, 1)
                for axis, value in zip("xyz", point, strict=True)
            }


def _rectangle(corner: Floats, right: Floats, up: Floats) -> list[list[float]]:
    return [point.tolist() for point in (corner, corner + right, corner + right + up, corner + up)]


def _kind_of(surface: Surface, other_side: str) -> dict[str, Any]:
    kind = {"up": "Ceiling", "down": "Floor"}.get(surface.facing, "Wall")
    sheltered = {"surface_type": kind, "sun_exposure": "NoSun", "wind_exposure": "NoWind"}
    if surface.neighbour is not None:
        shared = {"outside_boundary_condition": "Surface", "outside_boundary_condition_object": other_side}
        return sheltered | shared | {"construction_name": _BUILT_LIKE[surface.facing]}
    if surface.facing == "down":
        return sheltered | {"construction_name": "ground floor", "outside_boundary_condition": "Outdoors"}
    outdoors = {"outside_boundary_condition": "Outdoors"}
    if surface.facing == "up":
        return outdoors | {"surface_type": "Roof", "construction_name": "roof"}
    return outdoors | {"surface_type": "Wall", "construction_name": _BUILT_LIKE[surface.facing]}
