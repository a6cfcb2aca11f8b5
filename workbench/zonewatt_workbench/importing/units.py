"""Which zones of a model have a unit that can cycle, and why the others have none."""

import re
from dataclasses import dataclass
from typing import Any

from zonewatt.messages import Mode
from zonewatt_plant.buildings.imported.equipment import ZoneEquipment
from zonewatt_plant.buildings.imported.source import Thermostat
from zonewatt_workbench.importing.ratings import COMPRESSORS, HEAT_PUMPS, HEATERS


@dataclass(frozen=True)
class Unit:
    """The model's coils that one zone's thermostat switches."""

    compressors: list[Any]
    heat_pumps: list[Any]
    #: Resistances and burners, without a heat pump's backup.
    heaters: list[Any]
    backup_coils: list[Any]

    @classmethod
    def of(cls, equipment: ZoneEquipment) -> "Unit":
        backup_names = {coil.name for coil in equipment.backup_coils}
        parts = [part for part in equipment.parts if part.name not in backup_names]
        return cls(
            compressors=[part for part in parts if part.obj_type in COMPRESSORS],
            heat_pumps=[part for part in parts if part.obj_type in HEAT_PUMPS],
            heaters=[part for part in parts if part.obj_type in HEATERS],
            backup_coils=equipment.backup_coils,
        )


def why_it_modulates(equipment: ZoneEquipment, thermostat: Thermostat, modes: list[Mode]) -> str | None:
    """The reason, worded for several zones; or None if the zone can cycle in these modes."""
    unit = Unit.of(equipment)
    if not unit.compressors:
        return _why_no_compressor(equipment)
    schedules = {"cooling": thermostat.cooling, "heating": thermostat.heating}
    if not all(schedules[mode] for mode in modes):
        return "their thermostats have one set point for both heating and cooling"
    unrated = [part for part in equipment.parts if _is_unrated_compressor(part)]
    if "heating" in modes and unrated:
        return f"the rating of a {unrated[0].obj_type} cannot be read"
    if modes == ["heating"] and not (unit.heat_pumps or unit.heaters):
        return "their units have no heat pump, resistance or burner of their own"
    return None


def _is_unrated_compressor(part: Any) -> bool:
    is_compressor = re.match(r"Coil:(Cooling|Heating):(DX|WaterToAirHeatPump)", part.obj_type)
    return bool(is_compressor) and part.obj_type not in COMPRESSORS | HEAT_PUMPS


def _why_no_compressor(equipment: ZoneEquipment) -> str:
    coils = [part.obj_type for part in equipment.parts if part.obj_type.startswith("Coil:Cooling:")]
    if any("Variable" in kind for kind in coils):
        return "their compressors have a variable speed"
    if unrated := [part for part in equipment.parts if _is_unrated_compressor(part)]:
        return f"the rating of a {unrated[0].obj_type} cannot be read"
    if coils:
        return "they are cooled by chilled water"
    if equipment.has_central_air:
        return "their air comes from a central system"
    return "their equipment has no compressor"
