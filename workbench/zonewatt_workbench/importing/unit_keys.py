"""The keys that a zone gets in the site file when its unit cycles."""

from zonewatt_plant.buildings.imported.forcing import USUAL_AUX_HEAT_K
from zonewatt_workbench.importing.ratings import BURNERS, RESISTANCES, Ratings
from zonewatt_workbench.importing.units import Unit

#: A model has no minimum times. These are usual for a compressor's protection against short cycles.
MIN_ON_S = 180
MIN_OFF_S = 300
#: A usual figure, for the controllers' models of the rooms only.
HEAT_PUMP_COP = 3


def on_off_of(unit: Unit, heats: bool) -> dict[str, float]:
    """`heats` says whether zonewatt controls the zone's heating."""
    on_off: dict[str, float] = {"min_on_s": MIN_ON_S, "min_off_s": MIN_OFF_S}
    # A backup that burns fuel is not on the meter, so the controllers need not avoid it.
    if heats and any(coil.obj_type in RESISTANCES for coil in unit.backup_coils):
        on_off["aux_heat_k"] = USUAL_AUX_HEAT_K
    return on_off


def unit_keys(unit: Unit, heats: bool, ratings: Ratings) -> list[str]:
    on_off = ", ".join(f"{key}: {value:g}" for key, value in on_off_of(unit, heats).items())
    keys = [f"on_off: {{{on_off}}}", f"max_power_w: {ratings.input_w(unit.compressors):.0f}"]
    return keys + _heating_keys(unit, ratings) if heats else keys


def _heating_keys(unit: Unit, ratings: Ratings) -> list[str]:
    electric = unit.heat_pumps + [each for each in unit.heaters if each.obj_type in RESISTANCES]
    burners = [each for each in unit.heaters if each.obj_type in BURNERS]
    if electric:
        cop = [f"heating_cop: {HEAT_PUMP_COP}"] if unit.heat_pumps else []
        return [f"heating_max_power_w: {ratings.input_w(electric):.0f}", *cop]
    if burners:
        # Without a rating of its own, the furnace would be taken to be as small as the compressor.
        return [f"heating_max_power_w: {ratings.input_w(burners):.0f}", "heating_capped: false"]
    return ["heating_capped: false"]  # it has no heat, or hot water from a plant that it does not switch
