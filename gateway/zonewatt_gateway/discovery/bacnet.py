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
from zonewatt_gateway.field.bacnet.objects import failure_in, flagged_fault, number_in, query_for, unit_in
from zonewatt_gateway.field.bacnet.reader import Reader
from zonewatt_gateway.field.bacnet.services import NAME, UNITS, VALUE, Answers, Property, Query

log = logging.getLogger(__name__)

#: Of one device. A wrong count must not keep the search going for ever.
MOST_OBJECTS = 20_000
_OBJECT_LIST = "object-list"
_POINT = re.compile(r"(analog|binary|multi-state)-(input|output|value),\d+")


def find_objects(settings: Bacnet, wait_s: float) -> list[Found]:
    return asyncio.run(_find(settings, wait_s))


async def _find(settings: Bacnet, wait_s: float) -> list[Found]:
    async with joined(settings) as network:
        directory = Directory(network)
        await directory.who_is([(0, INSTANCES - 1)], wait_s)
        listings = []
        for instance, addresses in sorted(directory.addresses.items()):
            is_duplicate = len(addresses) > 1
            note = f"{len(addresses)} devices answer as {instance}" if is_duplicate else None
            for address in sorted(addresses, key=str):
                # Where the number is ambiguous, an IP address still names the device.
                name = str(address if is_duplicate and not address.addrNet else instance)
                row = Found(name, address=str(address), note=note)
                listings.append(_rows_of(Device(network, directory, instance, address), row))
        return [row for rows in await asyncio.gather(*listings) for row in rows]


async def _rows_of(device: Device, row: Found) -> list[Found]:
    """A row for each of the device's points. A device with none to show has a row of its own."""
    answers: dict[Query, Answers] = {}
    reader = Reader(device, lambda query, given, _asked_at: answers.update({query: given}))
    row = replace(row, device_name=_text(await _device_property(device, NAME)))

    listed = await _device_property(device, Property(_OBJECT_LIST))
    if isinstance(listed, Failure):  # most often it is too long for one reply, so ask for each element
        count = await _device_property(device, Property(_OBJECT_LIST, 0))
        if not isinstance(count, int):
            return [_noted(row, f"its list of objects gives {count}")]
        numbers = range(1, min(count, MOST_OBJECTS) + 1)
        elements = [Query(device.object, (Property(_OBJECT_LIST, number),)) for number in numbers]
        await reader.read(elements)
        listed = tuple(answers[element][element.properties[0]] for element in elements)
        missed = count - sum(not isinstance(answer, Failure) for answer in listed)
        if missed:
            log.warning("device %s: %d of its %d objects are not listed", row.device, missed, count)

    queries = [query_for(object_id, NAME) for object_id in _points_in(listed)]
    await reader.read(queries)
    return [_point(row, query, answers[query]) for query in queries] or [_noted(row, "has no points")]


async def _device_property(device: Device, wanted: Property) -> object:
    """Its value, or the failure in its place."""
    try:
        async with device.slot("read"):
            return await device.answer(device.object, wanted, "read")
    except Failure as failure:
        return failure


def _points_in(object_list: object) -> list[str]:
    """The ids of the objects that can be points."""
    # A list of one comes as the bare identifier, which is itself a kind of tuple.
    identifiers = object_list if type(object_list) is tuple else (object_list,)
    object_ids = []
    for identifier in identifiers:
        if isinstance(identifier, ObjectIdentifier):
            kind, instance = identifier
            object_ids.append(f"{kind},{instance}")
    return [object_id for object_id in dict.fromkeys(object_ids) if _POINT.fullmatch(object_id)]


def _point(row: Found, query: Query, answers: Answers) -> Found:
    row = replace(
        row,
        object=query.object,
        unit=unit_in(answers.get(UNITS)),
        value=number_in(answers[VALUE]),
        object_name=_text(answers[NAME]),
    )
    failure = failure_in(answers)
    return _noted(row, f"gives {failure}" if failure else flagged_fault(answers))


def _text(answer: object) -> str | None:
    return str(answer) if isinstance(answer, str) else None


def _noted(row: Found, note: str | None) -> Found:
    return replace(row, note="; ".join(filter(None, (row.note, note))) or None)
