"""The BACnet devices that answer a Who-Is, and their analog, binary and multi-state objects."""

import asyncio
import logging
import re
from dataclasses import replace

from bacpypes3.primitivedata import ObjectIdentifier

from zonewatt.site.bacnet import INSTANCES, Bacnet
from zonewatt_gateway.discovery.found import Found
from zonewatt_gateway.field.bacnet.device import Device
from zonewatt_gateway.field.bacnet.directory import Directory
from zonewatt_gateway.field.bacnet.failures import Failure
from zonewatt_gateway.field.bacnet.network import joined
from zonewatt_gateway.field.bacnet.objects import failure_in, flagged, item_for, number_in, unit_in
from zonewatt_gateway.field.bacnet.reader import Reader
from zonewatt_gateway.field.bacnet.services import NAME, UNITS, VALUE, Answers, Item, Property

log = logging.getLogger(__name__)

MOST_OBJECTS = 20_000  # of one device
_LIST = "object-list"
_POINT = re.compile(r"(analog|binary|multi-state)-(input|output|value),\d+")


def find_objects(settings: Bacnet, wait_s: float) -> list[Found]:
    return asyncio.run(_find(settings, wait_s))


async def _find(settings: Bacnet, wait_s: float) -> list[Found]:
    async with joined(settings) as network:
        directory = Directory(network)
        await directory.call([(0, INSTANCES - 1)], wait_s)
        listings = []
        for instance, addresses in sorted(directory.heard.items()):
            twin = f"{len(addresses)} devices answer as {instance}" if len(addresses) > 1 else None
            for address in sorted(addresses, key=str):
                # Where the number is ambiguous, an IP address still names the device.
                name = str(address if twin and not address.addrNet else instance)
                row = Found(name, address=str(address), note=twin)
                listings.append(_list(Device(network, directory, instance, address), row))
        return [row for rows in await asyncio.gather(*listings) for row in rows]


async def _list(device: Device, row: Found) -> list[Found]:
    """A device with no points to show has a row of its own."""
    answers: dict[Item, Answers] = {}
    reader = Reader(device, lambda item, given, _asked_at: answers.update({item: given}))

    async def one(wanted: Property) -> object:
        try:
            async with device.turn("read"):
                return await device.answer(device.object, wanted, "read")
        except Failure as failure:
            return failure

    row = replace(row, device_name=_text(await one(NAME)))
    listed = await one(Property(_LIST))
    if isinstance(listed, Failure):
        if not isinstance(count := await one(Property(_LIST, 0)), int):
            return [_noted(row, f"its list of objects gives {count}")]
        places = [Item(device.object, (Property(_LIST, n + 1),)) for n in range(min(count, MOST_OBJECTS))]
        await reader.read(places)
        listed = tuple(answers[place][place.properties[0]] for place in places)
        if missed := count - sum(not isinstance(each, Failure) for each in listed):
            log.warning("device %s: %d of its %d objects are not listed", row.device, missed, count)
    # An identifier is itself a tuple.
    objects = listed if type(listed) is tuple else (listed,)
    names = (f"{each[0]},{each[1]}" for each in objects if isinstance(each, ObjectIdentifier))
    items = [item_for(name, NAME) for name in dict.fromkeys(names) if _POINT.fullmatch(name)]
    await reader.read(items)
    return [_point(row, item, answers[item]) for item in items] or [_noted(row, "has no points")]


def _point(row: Found, item: Item, answers: Answers) -> Found:
    row = replace(
        row,
        object=item.object,
        unit=unit_in(answers.get(UNITS)),
        value=number_in(answers[VALUE]),
        object_name=_text(answers[NAME]),
    )
    return _noted(row, f"gives {failure}" if (failure := failure_in(answers)) else flagged(answers))


def _text(answer: object) -> str | None:
    return str(answer) if isinstance(answer, str) else None


def _noted(row: Found, note: str | None) -> Found:
    return replace(row, note="; ".join(filter(None, (row.note, note))) or None)
