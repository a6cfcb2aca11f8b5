"""What a model needs before its units can be cycled a minute at a time."""

from typing import Any

from zonewatt_plant.buildings.building import FURNITURE_MULTIPLIER
from zonewatt_plant.buildings.imported.equipment import Equipment
from zonewatt_plant.buildings.imported.source import Source

#: EnergyPlus sizes a unit to recover from the night within its sizing window, furniture and all. Over one
#: hour that nearly doubles the units of the reference strip mall; over four, they and the small office's are
#: within a tenth of the size that an hour gives without furniture.
SIZING_WINDOW_S = 4 * 3600
_CAPACITANCE = "ZoneCapacitanceMultiplier:ResearchSpecial"


def add_furniture(source: Source, zones: list[str]) -> None:
    """A zone keeps the model's own multipliers, if it has any, and its own for heat if that is larger."""
    multipliers = source.objects(_CAPACITANCE)
    for_all = [each for each in multipliers if not each.zone_or_zonelist_name]
    by_zone = {zone: each for each in multipliers for zone in source.zones_in(each.zone_or_zonelist_name)}
    for zone in zones:
        own = by_zone.get(zone, for_all[-1] if for_all else None)
        fields: dict[str, Any] = {} if own is None else dict(own.data)
        own_multiplier = float(fields.get("temperature_capacity_multiplier") or 1)
        fields["temperature_capacity_multiplier"] = max(own_multiplier, FURNITURE_MULTIPLIER)
        fields["zone_or_zonelist_name"] = zone
        source.document.add(_CAPACITANCE, f"zonewatt furniture {zone}", **fields)


def widen_sizing_window(source: Source, time_step_s: int) -> None:
    if not source.objects("Sizing:Parameters"):
        source.document.add("Sizing:Parameters")
    for parameters in source.objects("Sizing:Parameters"):
        parameters.timesteps_in_averaging_window = SIZING_WINDOW_S // time_step_s


def add_backup_switches(source: Source, zones: list[str]) -> dict[str, str]:
    """Put each heat pump's backup heat on a schedule that can be actuated. Returns its name, by zone."""
    equipment = Equipment(source)
    switches = {}
    for zone in zones:
        if coils := equipment.of(zone).backup_coils:
            switches[zone] = f"zonewatt backup heat {zone}"
            source.document.add("Schedule:Constant", switches[zone], hourly_value=1)
            for coil in coils:
                coil.availability_schedule_name = switches[zone]
    return switches
