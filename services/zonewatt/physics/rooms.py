"""A zone as a thermal network: the air, and the two faces of each surface around it.

The `paper` model is the paper's equations 1 to 3: four walls, nine states. The `standard` model
adds a floor, a ceiling, glass, and radiation between the inner faces and to the sky. A fitted
model is the air and a mass, and has no surfaces. One function builds a zone for its own controller
and for the coupled building, so the two cannot drift apart.
"""

from collections.abc import Collection, Hashable
from dataclasses import dataclass
from itertools import combinations

from zonewatt.physics.geometry import PAPER_AREAS_M2, Surface
from zonewatt.physics.network import Network
from zonewatt.site import Zone
from zonewatt.site.fitted import FittedModel

#: A network's weather inputs: the air in °C; the sun on each facade and on the roof in W/m²; and the
#: long-wave radiation that a level black surface at the air's temperature loses to the sky, in W/m².
WEATHER = ("outdoor", "north", "east", "south", "west", "up", "sky")

AIR_J_PER_K = 4.8e4
SOLAR_ABSORPTANCE = 0.6
WINDOW_W_PER_M2K = 1.6
PANE_J_PER_M2K = 8400.0  # 4 mm of glass
WINDOW_SOLAR_GAIN = 0.4  # head on
OBLIQUE_SUN = 0.85  # the part of that which is left, over the angles that the sun really comes from
EMISSIVITY = 0.9
WALL_SKY_VIEW = 0.35  # half of the view is sky, but the sky near the horizon is as warm as the air
RADIANT_W_PER_M2K = 5.0
ROOF_INSULATION_M2K_PER_W = 2.5


@dataclass(frozen=True)
class Layers:
    """One square metre of a surface."""

    inner_m2k_per_w: float
    through_m2k_per_w: float
    outer_m2k_per_w: float
    face_j_per_m2k: float

    @classmethod
    def of_wall(cls, area_m2: float, inner: float, through: float, outer: float, face: float) -> "Layers":
        """From the paper's table, which gives K/W and J/K for a whole wall."""
        return cls(inner * area_m2, through * area_m2, outer * area_m2, face / area_m2)


_EAST_WEST = Layers.of_wall(PAPER_AREAS_M2["east"], 0.0232, 0.0179, 0.0087, 1.1e6)
_NORTH_SOUTH = Layers.of_wall(PAPER_AREAS_M2["north"], 0.0310, 0.0238, 0.0116, 8.5e5)
_SLAB = Layers(0.4, 0.06, 0.122, 9.7e4)  # 10 cm of concrete
LAYERS = {
    "east": _EAST_WEST,
    "west": _EAST_WEST,
    "north": _NORTH_SOUTH,
    "south": _NORTH_SOUTH,
    "up": _SLAB,
    "down": _SLAB,
}


def air(zone_id: str) -> Hashable:
    return ("air", zone_id)


def heat(zone_id: str) -> Hashable:
    """The input for all heat that goes straight into a zone's air, in W."""
    return ("heat", zone_id)


def modelled(zone: Zone, surfaces: list[Surface]) -> list[Surface]:
    """The surfaces that the zone's model has."""
    if isinstance(zone.model, FittedModel):
        return []
    return [surface for surface in surfaces if surface.is_wall or zone.model == "standard"]


def add_fitted(network: Network, zone_id: str, model: FittedModel) -> None:
    room = air(zone_id)
    mass = ("mass", zone_id)
    network.add(room, model.air_j_per_k)
    network.add(mass, model.mass_j_per_k)
    network.feed(room, heat(zone_id), 1.0)
    inner = ("inner face", zone_id) if model.face else mass
    if model.face:
        network.add(inner, model.face.j_per_k)
        network.link(inner, mass, model.face.to_mass_w_per_k)
    network.link(room, inner, model.air_to_mass_w_per_k)
    network.tie(room, "outdoor", model.air_to_outdoor_w_per_k)
    network.tie(mass, "outdoor", model.mass_to_outdoor_w_per_k)
    network.feed(mass, "sky", -model.sky_from_mass_m2)
    for node, apertures in ((room, model.sun_on_air_m2), (mass, model.sun_on_mass_m2)):
        for facing, area_m2 in apertures:
            network.feed(node, facing, area_m2)


def add_zone(network: Network, zone: Zone, surfaces: list[Surface], joined: Collection[str] = ()) -> None:
    """Add a zone, air first. The neighbours in `joined` bring their own face of a shared surface."""
    if isinstance(zone.model, FittedModel):
        add_fitted(network, zone.id, zone.model)
        return
    room = air(zone.id)
    network.add(room, AIR_J_PER_K * zone.size)
    network.feed(room, heat(zone.id), 1.0)
    faces: dict[Hashable, float] = {}
    windows_m2: dict[str, float] = {}
    for surface in modelled(zone, surfaces):
        area_m2 = surface.area_m2
        if surface.is_wall and surface.neighbour is None:
            windows_m2[surface.facing] = zone.window_ratio * area_m2
            if zone.model == "standard":  # the paper's walls are given whole, windows and all
                area_m2 -= windows_m2[surface.facing]
        faces[_add_surface(network, zone, surface, area_m2, joined)] = area_m2
    shares = {room: 1.0}
    if zone.model == "standard":
        glass_m2 = sum(windows_m2.values())
        if glass_m2:
            faces[_add_glass(network, zone.id, glass_m2)] = glass_m2
        shares = {face: area_m2 / sum(faces.values()) for face, area_m2 in faces.items()}
        for one, other in combinations(faces, 2):
            network.link(one, other, RADIANT_W_PER_M2K * faces[one] * shares[other])
    for facing, window_m2 in windows_m2.items():
        for node, share in shares.items():
            network.feed(node, facing, WINDOW_SOLAR_GAIN * OBLIQUE_SUN * window_m2 * share)


def _add_glass(network: Network, zone_id: str, area_m2: float) -> Hashable:
    """All of a zone's windows, as one inner pane."""
    pane = ("glass", zone_id)
    convection_w_per_m2k = 1 / _EAST_WEST.inner_m2k_per_w
    network.add(pane, PANE_J_PER_M2K * area_m2)
    network.link(air(zone_id), pane, convection_w_per_m2k * area_m2)
    # A window's U-value includes its inner film, which the network has apart.
    network.tie(
        pane, "outdoor", area_m2 / (1 / WINDOW_W_PER_M2K - 1 / (convection_w_per_m2k + RADIANT_W_PER_M2K))
    )
    return pane


def _add_surface(
    network: Network, zone: Zone, surface: Surface, area_m2: float, joined: Collection[str]
) -> Hashable:
    """Add a surface's faces, and return the inner one."""
    layers = LAYERS[surface.facing]
    beyond = surface.neighbour or ("outside", surface.facing)
    inner = ("face", zone.id, beyond)
    outer = ("far face", zone.id, beyond)
    network.add(inner, layers.face_j_per_m2k * area_m2)
    network.link(air(zone.id), inner, area_m2 / layers.inner_m2k_per_w)
    if surface.neighbour in joined:
        network.tie(inner, ("face", surface.neighbour, zone.id), area_m2 / layers.through_m2k_per_w)
        return inner
    network.add(outer, layers.face_j_per_m2k * area_m2)
    network.link(inner, outer, area_m2 / layers.through_m2k_per_w)
    if surface.neighbour is not None:
        network.tie(outer, air(surface.neighbour), area_m2 / layers.inner_m2k_per_w)
    elif surface.facing != "down":  # a ground floor is taken as perfectly insulated
        outer_m2k_per_w = layers.outer_m2k_per_w + (0 if surface.is_wall else ROOF_INSULATION_M2K_PER_W)
        network.tie(outer, "outdoor", area_m2 / outer_m2k_per_w)
        reaching = layers.outer_m2k_per_w / outer_m2k_per_w
        network.feed(outer, surface.facing, SOLAR_ABSORPTANCE * area_m2 * reaching)
        if zone.model == "standard":
            view = WALL_SKY_VIEW if surface.is_wall else 1.0
            network.feed(outer, "sky", -EMISSIVITY * view * area_m2 * reaching)
    return inner
