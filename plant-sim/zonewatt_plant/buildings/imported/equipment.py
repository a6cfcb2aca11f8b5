"""The equipment that serves each zone of a model, found by following the model's own connections.

Names are compared in capitals, as EnergyPlus compares them.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from zonewatt_plant.buildings.imported.source import Source

#: They make a loop's supply air follow one zone's thermostat.
_SINGLE_ZONE_MANAGERS = (
    "SetpointManager:SingleZone:Reheat",
    "SetpointManager:SingleZone:Cooling",
    "SetpointManager:SingleZone:OneStageCooling",
)


@dataclass(frozen=True)
class ZoneEquipment:
    #: The model's objects that answer this zone's thermostat alone: units, with their coils and fans.
    parts: list[Any]
    #: Those of the parts that are a heat pump's backup heat.
    backup_coils: list[Any]
    #: Whether it also gets air from a loop that its thermostat does not run alone.
    has_central_air: bool


class Equipment:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._by_name = {
            (each.obj_type.upper(), each.name.upper()): each for each in source.document.all_objects
        }
        self._in_zone = {
            str(connections.zone_name).upper(): self._listed_in(connections)
            for connections in source.objects("ZoneHVAC:EquipmentConnections")
        }
        self._loops_of_zone: dict[str, list[Any]] = defaultdict(list)
        self._zone_count: dict[str, int] = {}
        for loop in source.objects("AirLoopHVAC"):
            zones = self._zones_on(loop)
            self._zone_count[loop.name] = len(zones)
            for zone in zones:
                self._loops_of_zone[zone].append(loop)

    def of(self, zone_name: str) -> ZoneEquipment:
        zone = zone_name.upper()
        parts = list(self._in_zone.get(zone, []))
        has_central_air = False
        for loop in self._loops_of_zone[zone]:
            loop_parts = self._supply_side(loop)
            if self._zone_count[loop.name] == 1 and self._follows_thermostat(loop_parts, zone):
                parts += loop_parts
            else:
                has_central_air = True
        backups = {_field(part, "supplemental_heating_coil_name") for part in parts}
        coils = [part for part in parts if part.obj_type.startswith("Coil:Heating:")]
        return ZoneEquipment(parts, [coil for coil in coils if coil.name.upper() in backups], has_central_air)

    def _find(self, kind: str, name: object) -> Any:
        return self._by_name.get((kind.upper(), str(name).upper()))

    def _rows(self, kind: str, name: object, group: str) -> list[dict[str, Any]]:
        """An object's repeated fields. There are none if the model lacks the object."""
        found = self._find(kind, name)
        return [] if found is None else found.to_dict().get(group, [])

    def _named_in(self, fields: dict[str, Any]) -> Iterator[Any]:
        """The objects that these fields name by type and name, and all that those hold in turn."""
        kinds = [str(value) for key, value in fields.items() if key.endswith("_object_type")]
        names = [str(value) for key, value in fields.items() if key.endswith("_name")]
        for kind in dict.fromkeys(kinds):
            for name in dict.fromkeys(names):
                if (part := self._find(kind, name)) is not None:
                    yield part
                    yield from self._named_in(part.to_dict())

    def _listed_in(self, connections: Any) -> list[Any]:
        list_name = connections.zone_conditioning_equipment_list_name
        rows = self._rows("ZoneHVAC:EquipmentList", list_name, "equipment")
        return [part for row in rows for part in self._named_in(row)]

    def _supply_side(self, loop: Any) -> list[Any]:
        parts: list[Any] = []
        for branch in self._rows("BranchList", loop.branch_list_name, "branches"):
            for component in self._rows("Branch", branch.get("branch_name"), "components"):
                parts += self._named_in(component)
        return parts

    def _zones_on(self, loop: Any) -> list[str]:
        """Those that have an air terminal at the end of one of the loop's ducts."""
        inlet = _field(loop, "demand_side_inlet_node_names")
        inlets = {
            inlet,
            *(str(row.get("node_name")).upper() for row in self._rows("NodeList", inlet, "nodes")),
        }
        outlets: set[str] = set()
        for path in self._source.objects("AirLoopHVAC:SupplyPath"):
            if _field(path, "supply_air_path_inlet_node_name") not in inlets:
                continue
            for component in path.to_dict().get("components", []):
                kind = str(component.get("component_object_type"))
                nodes = self._rows(kind, component.get("component_name"), "nodes")
                outlets |= {str(node.get("outlet_node_name")).upper() for node in nodes}
        return [zone for zone, parts in self._in_zone.items() if outlets & _terminal_nodes(parts)]

    def _follows_thermostat(self, loop_parts: list[Any], zone: str) -> bool:
        """A loop that holds its supply air at a set temperature runs whatever the zone's thermostat does."""
        for part in loop_parts:
            is_controlled_here = _field(part, "controlling_zone_or_thermostat_location") == zone
            if is_controlled_here and _field(part, "control_type") != "SETPOINT":
                return True
        managers = self._source.objects(*_SINGLE_ZONE_MANAGERS)
        return any(_field(manager, "control_zone_name") == zone for manager in managers)


def _field(part: Any, name: str) -> str:
    return str(part.data.get(name) or "").upper()


def _terminal_nodes(parts: list[Any]) -> set[str]:
    terminals = (part for part in parts if part.obj_type.startswith("AirTerminal:"))
    return {_field(each, key) for each in terminals for key in each.data if key.endswith("node_name")}
