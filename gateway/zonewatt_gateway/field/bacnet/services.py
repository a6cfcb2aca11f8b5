"""The three requests that zonewatt makes, and their replies as plain values."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from bacpypes3.apdu import ReadPropertyMultipleRequest, ReadPropertyRequest, WritePropertyRequest
from bacpypes3.basetypes import PropertyIdentifier, PropertyReference, ReadAccessSpecification
from bacpypes3.primitivedata import Enumerated, Null, ObjectIdentifier, Real, Unsigned

from zonewatt_gateway.field.bacnet.failures import WRONG_REPLY, Failure, Refused

#: BACnet's REAL and Unsigned have 32 bits.
_LARGEST_REAL = 3.4e38
_UNSIGNED_LIMIT = 2**32


class Property(NamedTuple):
    name: str
    #: Of an array: one element, from 1, or 0 for its length.
    element: int | None = None


VALUE = Property("present-value")
FLAGS = Property("status-flags")
UNITS = Property("units")
NAME = Property("object-name")
#: The array's length, since all of it may not fit in a reply.
PRIORITIES = Property("priority-array", 0)


class Query(NamedTuple):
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
        raise Failure(WRONG_REPLY)
    return _plain(reply.propertyValue)


def read_multiple_request(queries: Sequence[Query]) -> Any:
    specifications = []
    for query in queries:
        references = [
            PropertyReference(propertyIdentifier=wanted.name, propertyArrayIndex=wanted.element)
            for wanted in query.properties
        ]
        specifications.append(
            ReadAccessSpecification(objectIdentifier=query.object, listOfPropertyReferences=references)
        )
    return ReadPropertyMultipleRequest(listOfReadAccessSpecs=specifications)


def answers_in(reply: Any, queries: Sequence[Query]) -> list[Answers]:
    """For each query. The reply must have just what was asked for, in the same order."""
    asked = [
        (ObjectIdentifier(query.object), PropertyIdentifier(wanted.name))
        for query in queries
        for wanted in query.properties
    ]
    given = []
    results = []
    for of_object in reply.listOfReadAccessResults:
        for result in of_object.listOfResults or ():
            given.append((of_object.objectIdentifier, result.propertyIdentifier))
            results.append(result.readResult)
    if given != asked:
        raise Failure(WRONG_REPLY)
    values = (_value_or_refusal(result) for result in results)
    return [{wanted: next(values) for wanted in query.properties} for query in queries]


def _value_or_refusal(result: Any) -> Any:
    if result.propertyAccessError is not None:
        return Refused(str(result.propertyAccessError.errorCode))
    return _plain(result.propertyValue)


def _plain(content: Any) -> Any:
    """By the types on the wire, which are not always the standard's. Several values make a tuple of them."""
    try:
        # The first and last tags only open and close the value.
        values = [tag.app_to_object() for tag in content.tagList[1:-1]]
    except Exception as error:  # its decoders raise many kinds
        raise Failure("a reply that cannot be read") from error
    # The shortest decimal that gives the same 32 bits.
    values = [float(str(np.float32(value))) if isinstance(value, Real) else value for value in values]
    return values[0] if len(values) == 1 else tuple(values)


def write_request(object_id: str, value: float | None, priority: int) -> Any:
    """None relinquishes our priority. Raises `Refused` for a value that the object cannot hold."""
    kind = object_id.partition("-")[0]
    if value is None:
        content = Null(())
    elif kind == "analog" and abs(value) < _LARGEST_REAL:
        content = Real(float(value))
    elif kind == "binary" and value in (0, 1):
        content = Enumerated(int(value))
    elif kind == "multi" and 1 <= value < _UNSIGNED_LIMIT and value == int(value):
        content = Unsigned(int(value))
    else:
        raise Refused(f"{object_id} cannot hold {value:g}")
    return WritePropertyRequest(
        objectIdentifier=object_id, propertyIdentifier=VALUE.name, propertyValue=content, priority=priority
    )
