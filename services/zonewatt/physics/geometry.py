"""What surrounds each zone: the outdoors, the ground and its neighbours.

A zone is the paper's room with every surface scaled by floor area. A surface between two zones is
sized by the smaller one. A side with no neighbour faces outdoors.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

from zonewatt.site import Site
from zonewatt.site.fields import Side
from zonewatt.site.references import OPPOSITE as _OPPOSITE_WALL
from zonewatt.site.schema import PAPER_AREA_M2

HEIGHT_M = 3.5
Facing = Literal[Side, "up", "down"]
#: The paper's room is 3 m from east to west and 4 m from north to south.
PAPER_AREAS_M2: dict[Facing, float] = {
    "north": 3 * HEIGHT_M,
    "east": 4 * HEIGHT_M,
    "south": 3 * HEIGHT_M,
    "west": 4 * HEIGHT_M,
    "up": PAPER_AREA_M2,
    "down": PAPER_AREA_M2,
}
OPPOSITE = _OPPOSITE_WALL | {"up": "down", "down": "up"}


@dataclass(frozen=True)
class Surface:
    facing: Facing
    area_m2: float
    neighbour: str | None  # None: outdoors, or under a floor, the ground

    @property
    def is_wall(self) -> bool:
        return self.facing not in ("up", "down")


def surfaces_of(site: Site) -> dict[str, list[Surface]]:
    """Each zone's surfaces, in an order that does not depend on who named a shared one."""
    beyond: dict[tuple[str, str], set[str]] = defaultdict(set)
    for zone in site.zones:
        for side, other in [*zone.walls.items(), ("up", zone.above)]:
            if other is not None:
                beyond[zone.id, side].add(other)
                beyond[other, OPPOSITE[side]].add(zone.id)
    surfaces: dict[str, list[Surface]] = {}
    for zone in site.zones:
        own: list[Surface] = []
        surfaces[zone.id] = own
        for facing, area_m2 in PAPER_AREAS_M2.items():
            others = sorted(beyond.get((zone.id, facing), ()))
            own += [Surface(facing, area_m2 * min(zone.size, site.zone(each).size), each) for each in others]
            if not others:
                own.append(Surface(facing, area_m2 * zone.size, None))
    return surfaces


def neighbours_of(surfaces: list[Surface]) -> list[str]:
    return [surface.neighbour for surface in surfaces if surface.neighbour is not None]
