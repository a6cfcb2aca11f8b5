"""The MQTT contract as an AsyncAPI 3 document, made from the catalogue of topics and its messages."""

from functools import cache
from importlib.metadata import version
from inspect import getdoc
from typing import Any

from fastapi import APIRouter
from pydantic import TypeAdapter

from zonewatt.bus.topics import TOPICS, adapter, topic_of

router = APIRouter(tags=["service"])


@router.get("/asyncapi.json")
@cache
def get_asyncapi() -> dict[str, Any]:
    """The MQTT contract."""
    _, definitions = TypeAdapter.json_schemas(
        [(kind, "validation", adapter(kind)) for kind in TOPICS], ref_template="#/components/schemas/{model}"
    )
    schemas = definitions["$defs"]
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "zonewatt",
            "version": version("zonewatt"),
            "description": "zonewatt sends what a BMS may read, and receives commands and forecasts.",
        },
        "defaultContentType": "application/json",
        "channels": {kind.__name__: _channel(kind, schemas[kind.__name__]) for kind in TOPICS},
        "operations": {kind.__name__: _operation(kind) for kind in TOPICS},
        "components": {"schemas": schemas},
    }


def _channel(kind: type, schema: dict[str, Any]) -> dict[str, Any]:
    name = kind.__name__
    topic = TOPICS[kind]
    address = topic_of("{site}", kind, f"{{{topic.key}}}")
    if topic.sender == "bms":  # the topic names the zone or circuit, so the payload need not
        schema["required"] = [field for field in schema.get("required", ()) if field != topic.key]
    payload: dict[str, Any] = {"$ref": f"#/components/schemas/{name}"}
    if topic.bare:
        payload = {"anyOf": [payload, schema["properties"][topic.bare]]}
    parameters = {"site": "The site's name", topic.key: f"The {topic.key} that the message is about"}
    return {
        "address": address,
        "description": getdoc(kind),
        "parameters": {
            key: {"description": text} for key, text in parameters.items() if f"{{{key}}}" in address
        },
        "messages": {name: {"payload": payload}},
    }


def _operation(kind: type) -> dict[str, Any]:
    topic = TOPICS[kind]
    operation: dict[str, Any] = {
        "action": "receive" if topic.sender == "bms" else "send",
        "summary": f"From: {topic.sender}",
        "channel": {"$ref": f"#/channels/{kind.__name__}"},
        "bindings": {"mqtt": {"qos": topic.qos, "retain": topic.retain}},
    }
    if topic.result:
        operation["reply"] = {"channel": {"$ref": f"#/channels/{topic.result.__name__}"}}
    return operation
