"""The demand charges, and why their targets rose, in words for people."""

from zonewatt.messages import RaiseReason
from zonewatt.site.schema import Tariff

WHY_RAISED: dict[RaiseReason, str] = {
    "new_month": "It was first chosen for this billing month.",
    "comfort": "Rooms went short, and their comfort was worth more than the higher charge.",
    "plans": "The plans showed that a lower target would cost more, in energy and comfort, than it would save.",
    "priority": "The highest priority, or a room's limits, needed more power.",
    "unsheddable": "Loads that cannot be shed set a higher peak, which is billed anyway.",
    "entered": "An operator entered a higher peak, which is billed anyway.",
}


def names_of(tariff: Tariff) -> dict[str, str]:
    """By each charge's key. Several are numbered in the tariff's order, with the hours of any that has some."""
    names = {}
    for number, (key, charge) in enumerate(tariff.charges.items(), 1):
        name = "Demand charge" if len(tariff.charges) == 1 else f"Demand charge {number}"
        hours = [f"{_clock(each.start_min)}-{_clock(each.end_min)}" for each in charge.periods or ()]
        names[key] = ", ".join([name, *dict.fromkeys(hours)])
    return names


def _clock(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"
