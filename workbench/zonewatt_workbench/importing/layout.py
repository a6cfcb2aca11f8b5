"""Where a model's zones lie: their floors, and the neighbours that a site file can name.

A zone names one neighbour to a side, the one with which it shares the most wall. The zone above is
found by position, since a plenum or a repeated floor lies between the two in most models.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from math import atan2, pi

import idfkit
import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site.fields import SIDES
from zonewatt.site.references import OPPOSITE
from zonewatt_plant.buildings.imported.source import Source

SAME_FLOOR_M = 1.0


@dataclass
class Position:
    floor: int = 1
    walls: dict[str, str] = field(default_factory=dict)
    above: str | None = None


def positions_of(source: Source, ids: dict[str, str]) -> dict[str, Position]:
    """`ids` are the zones' ids by their names in the model, in capitals. One with no vertices is on floor 1."""
    surfaces = [each for each in idfkit.get_scene(source.document).surfaces if each.parent_surface is None]
    zone_of = {each.name.upper(): ids.get(each.zone.upper()) for each in surfaces}
    beyond = {
        each.name.upper(): str(each.outside_boundary_condition_object).upper()
        for each in source.objects("BuildingSurface:Detailed")
    }
    corners: dict[str, list[tuple[float, ...]]] = defaultdict(list)
    shared_m2: Counter[tuple[str, str, str]] = Counter()
    for surface in surfaces:
        if own := zone_of[surface.name.upper()]:
            corners[own] += [(each.x, each.y, each.z) for each in surface.polygon.vertices]
            name = beyond.get(surface.name.upper(), "")
            other = (ids if surface.boundary.lower() == "zone" else zone_of).get(name)
            if other and other != own and surface.surface_type.lower() == "wall":
                side = SIDES[round(atan2(surface.normal.x, surface.normal.y) / (pi / 2)) % 4]
                shared_m2[own, side, other] += round(surface.area)
    positions = {zone_id: Position() for zone_id in ids.values()}
    paired = _name_walls(positions, shared_m2)
    _stack(
        positions, {z: (np.min(each, axis=0), np.max(each, axis=0)) for z, each in corners.items()}, paired
    )
    return positions


def _name_walls(
    positions: dict[str, Position], shared_m2: Counter[tuple[str, str, str]]
) -> set[frozenset[str]]:
    paired: set[frozenset[str]] = set()
    for (one, side, other), _ in shared_m2.most_common():
        for own, way, neighbour in ((one, side, other), (other, OPPOSITE[side], one)):
            if frozenset((one, other)) not in paired and way not in positions[own].walls:
                positions[own].walls[way] = neighbour
                paired.add(frozenset((one, other)))
    return paired


def _stack(
    positions: dict[str, Position], boxes: dict[str, tuple[Floats, Floats]], paired: set[frozenset[str]]
) -> None:
    levels_m: list[float] = []
    for height_m in sorted(low[2] for low, _ in boxes.values()):
        if not levels_m or height_m > levels_m[-1] + SAME_FLOOR_M:
            levels_m.append(height_m)
    basements = sum(level_m < -SAME_FLOOR_M for level_m in levels_m)
    for zone_id, (low, _) in boxes.items():
        positions[zone_id].floor = int(np.searchsorted(levels_m, low[2], side="right")) - basements
    for zone_id, box in boxes.items():
        overlaps = {
            other: _overlap(box, other_box)
            for other, other_box in boxes.items()
            if positions[other].floor == positions[zone_id].floor + 1 and {zone_id, other} not in paired
        }
        if any(overlaps.values()):
            positions[zone_id].above = max(overlaps, key=overlaps.__getitem__)


def _overlap(one: tuple[Floats, Floats], other: tuple[Floats, Floats]) -> float:
    """Of two boxes seen from above, as a share of the ground that they cover together."""
    shared = np.maximum(np.minimum(one[1], other[1]) - np.maximum(one[0], other[0]), 0)[:2].prod()
    both = sum((high - low)[:2].prod() for low, high in (one, other))
    return round(float(shared / max(both - shared, 1e-9)), 2)
