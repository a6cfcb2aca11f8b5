"""What a model's coils take in at their rated conditions: their capacity over their COP or efficiency.

EnergyPlus gives a zone's equipment the load of all the like zones that it stands for, so a capacity already
includes the zone's multipliers. Supply fans are objects of their own, and are in no rating.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Fields:
    """The names of a coil's fields. `{}` stands for its top speed or stage."""

    capacity: str
    efficiency: str


COMPRESSORS = {
    "Coil:Cooling:DX:SingleSpeed": Fields("gross_rated_total_cooling_capacity", "gross_rated_cooling_cop"),
    "Coil:Cooling:DX:TwoSpeed": Fields(
        "high_speed_gross_rated_total_cooling_capacity", "high_speed_gross_rated_cooling_cop"
    ),
    "Coil:Cooling:DX:MultiSpeed": Fields(
        "speed_{}_gross_rated_total_cooling_capacity", "speed_{}_gross_rated_cooling_cop"
    ),
    "Coil:Cooling:WaterToAirHeatPump:EquationFit": Fields(
        "gross_rated_total_cooling_capacity", "gross_rated_cooling_cop"
    ),
}
HEAT_PUMPS = {
    "Coil:Heating:DX:SingleSpeed": Fields("gross_rated_heating_capacity", "gross_rated_heating_cop"),
    "Coil:Heating:DX:MultiSpeed": Fields(
        "speed_{}_gross_rated_heating_capacity", "speed_{}_gross_rated_heating_cop"
    ),
    "Coil:Heating:WaterToAirHeatPump:EquationFit": Fields(
        "gross_rated_heating_capacity", "gross_rated_heating_cop"
    ),
}
RESISTANCES = {
    "Coil:Heating:Electric": Fields("nominal_capacity", "efficiency"),
    "Coil:Heating:Electric:MultiStage": Fields("stage_{}_nominal_capacity", "stage_{}_efficiency"),
    "ZoneHVAC:Baseboard:Convective:Electric": Fields("heating_design_capacity", "efficiency"),
    "ZoneHVAC:Baseboard:RadiantConvective:Electric": Fields("heating_design_capacity", "efficiency"),
}
BURNERS = {
    "Coil:Heating:Fuel": Fields("nominal_capacity", "burner_efficiency"),
    "Coil:Heating:Gas:MultiStage": Fields("stage_{}_nominal_capacity", "stage_{}_gas_burner_efficiency"),
}
HEATERS = RESISTANCES | BURNERS
_FIELDS = COMPRESSORS | HEAT_PUMPS | HEATERS


class Ratings:
    def __init__(self, sizing_report: str) -> None:
        """`sizing_report` is the text of a run's eplusout.eio, which has what was autosized."""
        self._sized_w: dict[tuple[str, str], float] = defaultdict(float)
        for line in sizing_report.upper().splitlines():
            cells = [cell.strip() for cell in line.split(",")]
            if cells[0] != "COMPONENT SIZING INFORMATION":
                continue
            _, kind, name, quantity, value = cells
            if "CAPACITY" in quantity and quantity.endswith("[W]") and "DEFROST" not in quantity:
                # The largest is the total capacity at the top speed.
                self._sized_w[kind, name] = max(self._sized_w[kind, name], float(value))

    def input_w(self, coils: list[Any]) -> float:
        return sum(self._input_w(coil) for coil in coils)

    def _input_w(self, coil: Any) -> float:
        fields = _FIELDS[coil.obj_type]
        top = int(coil.data.get("number_of_speeds") or coil.data.get("number_of_stages") or 1)
        capacity_w = coil.data.get(fields.capacity.format(top))
        if not isinstance(capacity_w, int | float):
            capacity_w = self._sized_w[coil.obj_type.upper(), coil.name.upper()]
        efficiency_field = fields.efficiency.format(top)
        efficiency = coil.data.get(efficiency_field) or coil.getfieldidd(efficiency_field)["default"]
        return float(capacity_w) / float(efficiency)
