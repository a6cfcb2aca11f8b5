"""A model's text as an idfkit document: for the installed EnergyPlus, and with its templates expanded.

Its reports are left out at once. zonewatt asks for its own, and those of another version may not be valid.
"""

import json
import logging
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from zonewatt.errors import InputError
from zonewatt_plant.buildings.energyplus.engine import NO_EXTRA
from zonewatt_plant.buildings.imported.statements import Statement, statements_of, text_of
from zonewatt_plant.buildings.imported.templates import expanded, needs_expanding
from zonewatt_plant.buildings.imported.versions import (
    Transition,
    installed_version,
    schema_of,
    spelt,
    version_in,
)

#: A comment before the brace is not valid, but JSON's own error names it best.
_JSON_START = re.compile(r"\s*(\{|//|/\*)")


class Reader:
    """It reads one model. `read` raises ValueError, with the cause, for one that cannot be used."""

    def __init__(self) -> None:
        try:
            import idfkit
        except ImportError as error:
            raise InputError(NO_EXTRA) from error
        logging.getLogger("idfkit").setLevel(logging.ERROR)
        self._idfkit = idfkit
        self._version = installed_version()
        self._schema = schema_of(self._version)
        self.transition = Transition(self._version)
        #: Whether the document is to be written as epJSON. One with templates becomes an IDF.
        self.is_json = False

    def read(self, text: str) -> Any:
        text = _as_typed(text)
        if not _JSON_START.match(text):
            statements = statements_of(text)
            versions = [
                each.fields[0] for each in statements if each.kind.lower() == "version" and each.fields
            ]
            self.transition = Transition(version_in(versions[0] if versions else ""))
            statements = [each for each in statements if _is_kept(each.kind)]
            return self._from_statements(self.transition.of_idf(statements))
        document = self._from_json(text)
        if any(map(needs_expanding, document.keys())):
            statements = statements_of(self._idfkit.write_idf(document))
            return self._from_statements([each for each in statements if _is_kept(each.kind)])
        self.is_json = True
        return document

    def _from_statements(self, statements: list[Statement]) -> Any:
        for each in statements:
            self._check_kind(each.kind, f" on line {each.line}")
        if any(needs_expanding(each.kind) for each in statements):
            statements = [each for each in expanded(statements, self._schema) if _is_kept(each.kind)]
        text = text_of([Statement("Version", [spelt(self._version)], 0), *statements])
        with self._as_file(text) as path:
            return self._idfkit.parse_idf(path, encoding="utf-8", strict=False)

    def _from_json(self, text: str) -> Any:
        model = _objects_in(text)
        versions = [each.get("version_identifier") for each in model.get("Version", {}).values()]
        self.transition = Transition(version_in(versions[0] if versions else ""))
        kept = {"Version": {"Version 1": {"version_identifier": spelt(self._version)}}}
        for kind in filter(_is_kept, model):
            self._check_kind(kind)
            kept[kind] = {name: self.transition.of_epjson(kind, each) for name, each in model[kind].items()}
        with self._as_file(json.dumps(kept)) as path:
            return self._idfkit.load_epjson(str(path), strict=False)

    def _check_kind(self, kind: str, where: str = "") -> None:
        if self._schema.resolve_type_name(kind) is None:
            shown = " ".join(kind.split())[:80]
            raise ValueError(f"EnergyPlus {spelt(self._version)} has no object '{shown}'{where}")

    @contextmanager
    def _as_file(self, text: str) -> Iterator[Path]:
        """idfkit reads only files. Its errors lose that file's name and lines, which are not the user's."""
        with TemporaryDirectory(prefix="zonewatt-") as folder:
            path = Path(folder, "model")
            path.write_text(text, encoding="utf-8")
            try:
                yield path
            except self._idfkit.IDFParseError as error:
                first = error.diagnostics[0]
                raise ValueError(f"{first.obj_type} '{first.obj_name}': {first.message}") from error
            except (self._idfkit.IdfKitError, TypeError, AttributeError, KeyError) as error:
                raise ValueError(str(error).partition("\n")[0]) from error


def _as_typed(text: str) -> str:
    """Without what pasting adds unseen, which would make two spellings of one name."""
    return unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ")


def _is_kept(kind: str) -> bool:
    is_report = kind.lower().startswith(("output:", "outputcontrol:"))
    return not is_report and kind.lower() != "version"


def _objects_in(text: str) -> dict[str, dict[str, dict[str, Any]]]:
    """The fields of an epJSON file's objects, by type and name."""
    try:
        unescaped = json.dumps(json.loads(text), ensure_ascii=False)
        model: dict[str, Any] = json.loads(_as_typed(unescaped))
    except json.JSONDecodeError as error:
        raise ValueError(f"it is not valid JSON: {error}") from error
    except RecursionError as error:
        raise ValueError("its JSON is nested too deeply") from error
    for kind, objects in model.items():
        if not isinstance(objects, dict) or not all(isinstance(each, dict) for each in objects.values()):
            raise ValueError(f"'{kind:.80}' does not hold named objects, as each key of an epJSON file must")
    return model
