"""Who may read and write which topics, as Mosquitto's access rules. The catalogue's `sender` decides."""

from collections.abc import Sequence

from zonewatt.bus.topics import TOPICS, root_of, topic_of
from zonewatt.commands import UtilityCommand
from zonewatt.errors import InputError
from zonewatt.messages import (
    ALLOCATOR,
    FEEDS,
    GATEWAY,
    PLANT,
    Discovery,
    ForecastFeed,
    HomeAssistantStatus,
    State,
    Status,
)
from zonewatt.site import Site
from zonewatt_gateway.field.wiring import Wiring
from zonewatt_zone.service import service_name

BMS = "bms"
DASHBOARD = "dashboard"
DEVICES = "devices"


def device_rules(site: Site) -> list[str]:
    """What the gateway needs for a real building's MQTT points, if they are on the services' broker."""
    if site.gateway is None or site.gateway.broker:
        return []
    wiring = Wiring.of(site)
    rules = []
    for access, points in (("read", wiring.sensors), ("write", wiring.outputs)):
        for name, point in points.items():
            if point.topic and point.topic.startswith(root_of("")):
                raise InputError(f"{name}: devices may not use {point.topic}, which is under {root_of('')}")
            rules += [f"{access} {point.topic}"] if point.topic else []
    return rules


def rules_by_account(site: Site, groups: Sequence[list[str]]) -> dict[str, list[str]]:
    """A service's account has the name of its status topic."""

    def sent_by(sender: str, keys: Sequence[str | None] = (None,)) -> list[str]:
        kinds = [k for k, t in TOPICS.items() if t.sender == sender or (t.relayed and sender == ALLOCATOR)]
        return [f"write {topic_of(site.name, kind, key)}" for key in keys for kind in kinds]

    read_site = f"read {root_of(site.name)}/#"
    read_abroad = [f"read {topic_of(site.name, kind)}" for kind, topic in TOPICS.items() if topic.root]
    # The allocator clears the states of rooms that have left, and must not forge those of the others.
    departed_states = [f"write {topic_of(site.name, State)}"]
    departed_states += [f"deny {topic_of(site.name, State, zone_id)}" for zone_id in site.index]
    services = {
        PLANT if site.gateway is None else GATEWAY: sent_by(PLANT),
        ALLOCATOR: [*read_abroad, *sent_by(ALLOCATOR), *departed_states],
        **{service_name(group): sent_by("zone", group) for group in groups},
    }
    if site.feeds:
        services[FEEDS] = [*sent_by(FEEDS), f"write {topic_of(site.name, ForecastFeed)}"]
        if not site.feeds.openadr:
            services[FEEDS].remove(f"write {topic_of(site.name, UtilityCommand)}")
    rules = {DASHBOARD: [read_site, *read_abroad], BMS: [read_site, *read_abroad, *sent_by(BMS)]}
    # Home Assistant clears the config of a device that is deleted there.
    rules[BMS].append(f"write {topic_of(site.name, Discovery)}")
    for name, own in services.items():
        rules[name] = [read_site, f"write {topic_of(site.name, Status, name)}", *own]
    if points := device_rules(site):
        rules[GATEWAY] += points
        # Devices and their bridges use many more topics than the site names.
        rules[DEVICES] = [f"deny {root_of('#')}", "readwrite #"]
    return rules


def acl_for_one_account(site: Site, username: str | None) -> str:
    """For the operator's own broker, where the services share an account, or have none."""
    rules = [
        f"readwrite {root_of(site.name)}/#",
        f"readwrite {topic_of(site.name, Discovery)}",
        f"read {topic_of(site.name, HomeAssistantStatus)}",
        *device_rules(site),
    ]
    if username:
        return acl_of({username: rules})
    return "# For anonymous clients, so above the first `user` line.\n" + "".join(
        f"topic {rule}\n" for rule in rules
    )


def acl_of(rules: dict[str, list[str]]) -> str:
    return "".join(
        f"\nuser {account}\n" + "".join(f"topic {rule}\n" for rule in own) for account, own in rules.items()
    )
