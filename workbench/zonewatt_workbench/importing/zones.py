"""Which of a model's zones the site can control, in which modes, and why it cannot control the others."""

import re
from collections import defaultdict
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from zonewatt.messages import Mode
from zonewatt.site import Site
from zonewatt_plant.buildings.imported.equipment import Equipment, ZoneEquipment
from zonewatt_plant.buildings.imported.source import Source
from zonewatt_workbench.importing.hours import ROOM_C, Hours, asks_and_holds, hours_of
from zonewatt_workbench.importing.response import answering
from zonewatt_workbench.importing.week import Week

#: Equipment that holds a set point of its own, whatever the thermostat says; and the modes that it can do.
_RADIANT: dict[Mode, str] = {
    "heating": r"ZoneHVAC:(LowTemperatureRadiant|HighTemperatureRadiant|VentilatedSlab)",
    "cooling": r"ZoneHVAC:(LowTemperatureRadiant:(?!Electric)|VentilatedSlab)",
}
#: Thermostats that do not take a set point for the air.
OTHER_CONTROLS = ("ZoneControl:Thermostat:ThermalComfort", "ZoneControl:Thermostat:StagedDualSetpoint")


@dataclass(frozen=True)
class Zones:
    #: Both by the id of each zone that can be controlled. Its hours are those of the first of its modes.
    modes: dict[str, list[Mode]]
    hours: dict[str, Hours]
    #: Lines for the user.
    remarks: list[str]


class Answer(Enum):
    """What a zone does when its set point for one mode is moved."""

    #: Its thermostat has no such set point in the week.
    UNASKED = auto()
    #: It falls short of the set point, and gets nothing.
    UNSERVED = auto()
    IGNORES = auto()
    #: Nothing answered, but its equipment may only be shut down: it needed none, or it is the other season.
    UNPROVEN = auto()
    FOLLOWS = auto()


def zones_of(source: Source, site: Site, week: Week, modes: list[Mode]) -> Zones:
    """`site` gives only the weather, the clock and the start."""
    thermostats = source.thermostats()
    model_equipment = Equipment(source)
    equipment = [model_equipment.of(each.zone) for each in thermostats.values()]
    answers_by_mode = {mode: _answers(source, site, week, equipment, mode) for mode in modes}
    zone_modes: dict[str, list[Mode]] = {}
    hours: dict[str, Hours] = {}
    names_by_remark = _without_thermostat(source)
    for place, (zone_id, thermostat) in enumerate(thermostats.items()):
        answers = {mode: each[place] for mode, each in answers_by_mode.items()}
        controlled = [mode for mode in modes if answers[mode] in (Answer.FOLLOWS, Answer.UNPROVEN)]
        if controlled and (found := hours_of(week, place, site.start.weekday(), controlled[0])):
            zone_modes[zone_id] = controlled
            hours[zone_id] = found
            remarks = [_limit_of(equipment[place], mode, answer) for mode, answer in answers.items()]
        elif set(answers.values()) == {Answer.UNASKED}:
            remarks = [f"Left out, since {_why_unasked(week, place, modes)}"]
        else:
            remarks = [f"Left out, since {_why_unmoved(equipment[place], answers)}"]
        for remark in filter(None, remarks):
            names_by_remark[remark].append(thermostat.zone)
    return Zones(
        zone_modes, hours, [f"{each}: {', '.join(names)}." for each, names in names_by_remark.items()]
    )


def _answers(
    source: Source, site: Site, week: Week, equipment: list[ZoneEquipment], mode: Mode
) -> list[Answer]:
    asks = np.array([asks_and_holds(week, place, mode)[0].any() for place in range(len(equipment))])
    follows = answering(source, site, week, asks & ~week.unserved[mode], mode)
    answers = []
    for place, own in enumerate(equipment):
        may_be_shut_down = mode != week.mode or (week.idle[mode][:, place].all() and follows.any())
        if not asks[place]:
            answers.append(Answer.UNASKED)
        elif week.unserved[mode][place]:
            answers.append(Answer.UNSERVED)
        elif follows[place]:
            answers.append(Answer.FOLLOWS)
        elif may_be_shut_down and not _is_radiant(own, mode):
            answers.append(Answer.UNPROVEN)
        else:
            answers.append(Answer.IGNORES)
    return answers


def _without_thermostat(source: Source) -> dict[str, list[str]]:
    with_one = {each.zone for each in source.thermostats().values()}
    others = {
        zone: control.obj_type
        for control in source.objects(*OTHER_CONTROLS)
        for zone in source.zones_in(control.zone_or_zonelist_name)
    }
    names_by_remark = defaultdict(list)
    for name in (zone.name for zone in source.objects("Zone") if zone.name not in with_one):
        why = f"a set point does not move a {others[name]}" if name in others else "they have no thermostat"
        names_by_remark[f"Left out, since {why}"].append(name)
    return names_by_remark


def _is_radiant(equipment: ZoneEquipment, mode: Mode) -> bool:
    return any(re.match(_RADIANT[mode], part.obj_type) for part in equipment.parts)


def _why_unasked(week: Week, place: int, modes: list[Mode]) -> str:
    cooling_c = week.cooling_c[:, place]
    if "cooling" in modes and ((cooling_c != 0) & (cooling_c <= ROOM_C[0])).any():
        return f"they are cold stores, kept at {ROOM_C[0]:g} °C or less"
    return f"their thermostats ask for no {' or '.join(modes)}"


def _why_unmoved(equipment: ZoneEquipment, answers: dict[Mode, Answer]) -> str:
    modes = [mode for mode, answer in answers.items() if answer != Answer.UNASKED]
    doing = " or ".join(modes)
    if radiant := " and ".join(mode for mode in modes if _is_radiant(equipment, mode)):
        return f"their radiant {radiant} follows a set point of its own, and not their thermostat"
    if Answer.IGNORES not in answers.values():
        return f"no equipment does their {doing}"
    if equipment.has_central_air:
        return f"their air comes from a system that did not answer their {doing} set point in that week"
    return f"nothing answered their {doing} set point when it was moved in that week"


def _limit_of(equipment: ZoneEquipment, mode: Mode, answer: Answer) -> str | None:
    """What a set point will not do for a zone that is in the site."""
    if answer == Answer.UNASKED:
        return None
    if _is_radiant(equipment, mode):
        return f"Their radiant {mode}, if it runs, follows a set point of its own, and not their thermostat"
    if answer != Answer.FOLLOWS:
        return f"In the site, though nothing answered their {mode} set point in that week"
    if any(part.obj_type == "ZoneHVAC:IdealLoadsAirSystem" for part in equipment.parts):
        return f"Their {mode} is by ideal loads, which draw no electricity, so setting them back sheds none"
    return None
