"""The three requests that zonewatt makes, and their replies as plain values."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from bacpypes3.apdu import ReadPropertyMultipleRequest, ReadPropertyRequest, WritePropertyRequest
from bacpypes3.basetypes import PropertyIdentifier, PropertyReference, ReadAccessSpecification
from bacpypes3.primitivedata import Enumerated, Null, ObjectIdentifier, Real, Unsigned

from zonewatt_gateway.field.bacnet.failures import Failure, Refused


class Property(NamedTuple):
    name: str
    element: int | None = None


VALUE, FLAGS, UNITS = Property("present-value"), Property("status-flags"), Property("units")
NAME = Property("object-name")
#: The array's length, since all of it may not fit in a reply.
PRIORITIES = Property("priority-array", 0)


class Item(NamedTuple):
    """What is wanted of one object. Without its first property, the others are of no use."""

    object: str
    properties: tuple[Property, ...]


#: Each property's value, or the `Failure` in its place.
Answers = dict[Property, Any]


def read_request(object_id: str, wanted: Property) -> Any:
    return ReadPropertyRequest(
        objectIdentifier=object_id, propertyIdentifier=wanted.name, propertyArrayIndex=wanted.element
    )


def value_in(reply: Any, wanted: Property) -> Any:
    if reply.propertyIdentifier != PropertyIdentifier(wanted.name):
        raise Failure("a reply to something else")
    return _plain(reply.propertyValue)


def read_multiple_request(items: Sequence[Item]) -> Any:
    return ReadPropertyMultipleRequest(
        listOfReadAccessSpecs=[
            ReadAccessSpecification(
                objectIdentifier=item.object,
                listOfPropertyReferences=[
                    PropertyReference(propertyIdentifier=name, propertyArrayIndex=element)
                    for name, element in item.properties
                ],
            )
            for item in items
        ]
    )


def answers_in(reply: Any, items: Sequence[Item]) -> list[Answers]:
    given = [
        (each.objectIdentifier, result)
        for each in reply.listOfReadAccessResults
        for result in each.listOfResults or ()
    ]
    if [(object_id, result.propertyIdentifier) for object_id, result in given] != [
        (ObjectIdentifier(item.object), PropertyIdentifier(name))
        for item in items
        for name, _ in item.properties
    ]:
        raise Failure("a reply to something else")
    values = (
        Refused(str(error.errorCode))
        if (error := result.readResult.propertyAccessError) is not None
        else _plain(result.readResult.propertyValue)
        for _, result in given
    )
    return [{wanted: next(values) for wanted in item.properties} for item in items]


def _plain(content: Any) -> Any:
    """By the types on the wire, which are not always the standard's. Several values make a tuple of them."""
    try:
        values = [tag.app_to_object() for tag in content.tagList[1:-1]]
    except Exception as error:  # its decoders raise many kinds
        raise Failure("a reply that cannot be read") from error
    # The shortest decimal that gives the same 32 bits.
    values = [float(str(np.float32(value))) if isinstance(value, Real) else value for value in values]
    return values[0] if len(values) == 1 else tuple(values)


def write_request(object_id: str, value: float | None, priority: int) -> Any:
    kind = object_id.partition("-")[0]
    if value is None:
        content = Null(())
    elif kind == "analog" and abs(value) < 3.4e38:
        content = Real(float(value))
    elif kind == "binary" and value in (0, 1):
        content = Enumerated(int(value))
    elif kind == "multi" and 1 <= value < 2**32 and value == int(value):
        content = Unsigned(int(value))
    else:
        raise Refused(f"{object_id} cannot hold {value:g}")
    return WritePropertyRequest(
        objectIdentifier=object_id, propertyIdentifier=VALUE.name, propertyValue=content, priority=priority
    )
