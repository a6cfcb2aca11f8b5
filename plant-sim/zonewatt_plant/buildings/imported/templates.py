"""HVACTemplate objects, made into the equipment that they stand for by EnergyPlus's own ExpandObjects."""

import subprocess
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from zonewatt.errors import ServiceError
from zonewatt_plant.buildings.imported.statements import Statement, statements_of, text_of

#: What EnergyPlus refuses until ExpandObjects has been over it.
_EXPANDED = ("hvactemplate:", "groundheattransfer:")
#: What ExpandObjects writes for the Slab and Basement programs, which the extra lacks.
_GROUND_INPUTS = ("GHTIn.idf", "BasementGHTIn.idf")


def needs_expanding(kind: str) -> bool:
    return kind.lower().startswith(_EXPANDED)


def expanded(statements: list[Statement], schema: Any) -> list[Statement]:
    """Raises ValueError, with ExpandObjects's own cause, if they cannot be expanded."""
    with TemporaryDirectory(prefix="zonewatt-") as folder:
        Path(folder, "in.idf").write_text(
            text_of([_in_full(each, schema) for each in statements]), encoding="utf-8"
        )
        try:
            run = subprocess.run([_program()], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True)
        except OSError as error:
            raise ServiceError(f"EnergyPlus's ExpandObjects cannot be run: {error}") from error
        if any(Path(folder, name).exists() for name in _GROUND_INPUTS):
            raise ValueError(
                "its GroundHeatTransfer objects need EnergyPlus's Slab or Basement program, which is not "
                "installed with zonewatt; give the expanded model that a full installation makes of it"
            )
        output = Path(folder, "expanded.idf")
        if run.returncode or not output.exists():
            said = " ".join((run.stderr or run.stdout).decode(errors="replace").split())
            raise ValueError(f"ExpandObjects failed on its HVACTemplate objects: {said}")
        result = statements_of(output.read_text(encoding="utf-8", errors="replace"))
    # It exits with 0 whatever it finds, and leaves its complaints in the model.
    for message in (each.fields for each in result if each.kind.lower() == "output:preprocessormessage"):
        if len(message) > 2 and message[1].lower() in ("severe", "fatal"):
            raise ValueError(f"ExpandObjects refuses its HVACTemplate objects: {' '.join(message[2:])}")
    return result


def _in_full(statement: Statement, schema: Any) -> Statement:
    """A template with all its fields, and each choice checked or at its default.

    ExpandObjects refuses one that stops short. It also checks no choice, since the extra has no Energy+.idd.
    """
    if not statement.kind.lower().startswith("hvactemplate:"):
        return statement
    kind = schema.resolve_type_name(statement.kind)
    names = schema.get_all_field_names(kind)
    fields = statement.fields + [""] * (len(names) - len(statement.fields))
    for place, name in enumerate(names):
        field = schema.get_field_schema(kind, name) or {}
        choices = [choice for choice in field.get("enum", []) if choice and isinstance(choice, str)]
        if choices and not fields[place]:
            fields[place] = field.get("default", "")
        elif choices and fields[place].lower() not in map(str.lower, choices):
            raise ValueError(
                f"{kind} '{fields[0]}' has '{fields[place]}' as its {name}, not one of {', '.join(choices)}"
            )
    return replace(statement, fields=fields)


def _program() -> Path:
    """It is installed beside the package, and is not on the path."""
    package = find_spec("pyenergyplus")
    assert package is not None
    assert package.origin is not None
    return Path(package.origin).parent.with_name("ExpandObjects")
