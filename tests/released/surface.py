"""Every public name, one a line. `python -m tests.released.surface` prints those not yet listed."""

import inspect
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import typer.main
from pydantic import BaseModel

from tests.support.allocator import serve
from tests.support.sites import make_site
from zonewatt.bus.topics import TOPICS, adapter, topic_of
from zonewatt.site import Site
from zonewatt.site.fitted import FittedModel
from zonewatt.site.prices import PriceFile
from zonewatt_workbench.cli import app
from zonewatt_workbench.runs.pareto import Point
from zonewatt_workbench.runs.recording import STEPS_COLUMNS
from zonewatt_workbench.runs.sweep import Sweep

LISTED = Path(__file__).with_name("surface.txt")
PYTHON = {
    "zonewatt.site": "load_site Site Zone",
    "zonewatt.errors": "InputError ServiceError",
    "zonewatt.guard": "trim_to_cap",
    "zonewatt.kpis": "Kpis",
    "zonewatt.messages": "Meter",
    "zonewatt_workbench.simulation": "simulate Rig",
    "zonewatt_plant.noise": "Noise",
}


def keys_in(schema, root, prefix=""):
    """The dotted paths of a JSON schema's properties."""
    if "$ref" in schema:
        target = root
        for part in schema["$ref"].split("/")[1:]:
            target = target[part]
        yield from keys_in(target, root, prefix)
    for inner in [*schema.get("anyOf", ()), schema.get("items"), schema.get("additionalProperties")]:
        if isinstance(inner, dict):
            yield from keys_in(inner, root, prefix)
    for name, inner in schema.get("properties", {}).items():
        yield prefix + name
        yield from keys_in(inner, root, f"{prefix}{name}.")


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield f"command {name} {parameter.opts[0]} {parameter.envvar or ''}".strip()


def routes():
    with TemporaryDirectory() as folder, serve(make_site(), Path(folder)) as served:
        served.step(2)
        spec, metrics = served.app.openapi(), served.web.get("/metrics").text
    yield from (
        f"metric {line.split()[2]}" for line in metrics.splitlines() if line.startswith("# TYPE zonewatt")
    )
    for path, operations in spec["paths"].items():
        for method, operation in operations.items():
            route = f"route {method.upper()} {path}"
            yield route
            yield from (f"{route} takes {each['name']}" for each in operation.get("parameters", ()))
            answer = next(iter(operation["responses"].values()))
            for verb, part in (("takes", operation.get("requestBody", {})), ("gives", answer)):
                for content in part.get("content", {}).values():
                    yield from (f"{route} {verb} {key}" for key in keys_in(content.get("schema", {}), spec))


def files_and_topics():
    for kind in TOPICS:
        schema = adapter(kind).json_schema()
        yield from (f"topic {topic_of('SITE', kind)} {key}" for key in keys_in(schema, schema))
    schema = Site.model_json_schema()
    yield from (f"site {key}" for key in keys_in(schema, schema))
    for name, model in {"prices": PriceFile, "model": FittedModel, "sweep.json": Sweep}.items():
        schema = model.model_json_schema()
        yield from (f"{name} {key}" for key in keys_in(schema, schema))
    yield from (f"steps.csv {place} {name}" for place, name in enumerate(STEPS_COLUMNS.split(",")))
    yield from (f"pareto.json {name}" for name in Point.__dataclass_fields__)


def python():
    for module, names in PYTHON.items():
        for name in names.split():
            thing = getattr(import_module(module), name)
            yield f"python {module}.{name}"
            if inspect.isclass(thing) and issubclass(thing, BaseModel):
                yield from (f"python {module}.{name} {field}" for field in thing.model_fields)
            elif not (inspect.isclass(thing) and issubclass(thing, Exception)):
                for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
                    position = "" if parameter.kind == parameter.KEYWORD_ONLY else f" {place}"
                    yield f"python {module}.{name} {parameter.name}{position}"


def surface():
    return {*commands(), *routes(), *files_and_topics(), *python()}


if __name__ == "__main__":
    for line in sorted(surface() - set(LISTED.read_text().splitlines())):
        print(line)
