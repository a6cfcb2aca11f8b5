"""A model of another version of EnergyPlus, brought to the installed one.

EnergyPlus runs such a model with no more than a warning, and takes each IDF field by its place. Where a
release has added a field, the values after it then land in the wrong ones. So each value is carried to the
field that has its name, by idfkit's schemas of the two versions. No value is converted or made up, and one
that has no field left is named.
"""

import re
from dataclasses import replace
from difflib import SequenceMatcher
from functools import cache
from typing import Any

from zonewatt_plant.buildings.energyplus.engine import load_api
from zonewatt_plant.buildings.imported.statements import Statement

#: Major and minor. A patch or a build number changes no field.
Version = tuple[int, int]
_SIZED = ("autosize", "autocalculate")


@cache
def installed_version() -> Version:
    version = load_api().functional.ep_version()
    return version.ep_version_major, version.ep_version_minor


def version_in(identifier: object) -> Version | None:
    found = re.match(r"\s*(\d{1,4})(?:\.(\d{1,4}))?", str(identifier))
    return (int(found[1]), int(found[2] or 0)) if found else None


def spelt(version: Version) -> str:
    return f"{version[0]}.{version[1]}"


def schema_of(version: Version) -> Any:
    """Of that release; or of the nearest, for one that is older or newer than all that idfkit knows."""
    import idfkit

    return idfkit.get_schema(idfkit.find_closest_version((*version, 0)) or idfkit.MINIMUM_VERSION)


class Transition:
    """From the version that a model names to the installed one."""

    def __init__(self, given: Version | None) -> None:
        self._given = given
        self._own = installed_version()
        self._old = schema_of(given or self._own)
        self._new = schema_of(self._own)
        self._new_names: dict[str, dict[str, str]] = {}
        self._changed_kinds: set[str] = set()
        #: The fields whose values had nowhere to go, by their object's type.
        self._lost: dict[str, list[str]] = {}

    def of_idf(self, statements: list[Statement]) -> list[Statement]:
        if self._old is self._new:
            return statements
        # People edit the Version line and nothing else. The fields themselves then show the true layout.
        if _misfits(statements, self._old) > _misfits(statements, self._new):
            return statements
        return [self._carried(each) for each in statements]

    def of_epjson(self, kind: str, fields: dict[str, Any]) -> dict[str, Any]:
        if self._old is self._new or kind not in self._old or kind not in self._new:
            return fields
        old_names = self._old.get_all_field_names(kind)
        named = {name: value for name, value in fields.items() if name in old_names}
        others = {name: value for name, value in fields.items() if name not in old_names}
        carried = self._renamed(kind, named)
        if carried.keys() != named.keys():
            self._changed_kinds.add(kind)
        return carried | others

    def warning(self) -> str | None:
        if self._given == self._own:
            return None
        if self._given is None:
            return f"It names no version of EnergyPlus, and is run as one for {spelt(self._own)}."
        sentences = [f"It is for EnergyPlus {spelt(self._given)}, and is run with {spelt(self._own)}."]
        if self._changed_kinds:
            kinds = ", ".join(sorted(self._changed_kinds))
            sentences.append(f"Fields that have changed are read by their names in: {kinds}.")
        if self._lost:
            lost = "; ".join(f"{kind} ({', '.join(names)})" for kind, names in self._lost.items())
            sentences.append(f"These have no field now, and are not used: {lost}.")
        sentences.append("Its results may differ from those of its own version.")
        return " ".join(sentences)

    def advice(self) -> str | None:
        """For a model that cannot be run, whose version may be the cause."""
        if self._given in (None, self._own):
            return None
        assert self._given is not None
        versions = f"It is for EnergyPlus {spelt(self._given)}, and this is {spelt(self._own)}"
        if self._given > self._own:
            return f"{versions}, which is older. No tool takes a model back."
        return f"{versions}. If its own version runs it, upgrade it with EnergyPlus's IDFVersionUpdater."

    def _carried(self, statement: Statement) -> Statement:
        kind = self._new.resolve_type_name(statement.kind)
        if kind is None or kind not in self._old:
            return statement
        old_names = self._old.get_all_field_names(kind)
        new_names = self._new.get_all_field_names(kind)
        old_group = len(self._old.get_extensible_field_names(kind))
        new_group = len(self._new.get_extensible_field_names(kind))
        if bool(old_group) != bool(new_group):
            return statement  # numbered fields that become a repeated group keep their places
        values = self._renamed(kind, dict(zip(old_names, statement.fields, strict=False)))
        fields = [values.get(name, "") for name in new_names]
        repeated = statement.fields[len(old_names) :]
        if 0 < old_group < new_group:
            for start in range(0, len(repeated), old_group):
                fields += repeated[start : start + old_group] + [""] * (new_group - old_group)
        else:
            fields += repeated
        while fields and not fields[-1]:
            fields.pop()
        if fields != statement.fields:
            self._changed_kinds.add(kind)
        return replace(statement, fields=fields)

    def _renamed(self, kind: str, values: dict[str, Any]) -> dict[str, Any]:
        """The values by the names that their fields have now."""
        if kind not in self._new_names:
            self._new_names[kind] = _new_names(kind, self._old, self._new)
        renamed = {}
        for name, value in values.items():
            new_name = self._new_names[kind].get(name)
            if new_name and _fits(str(value), self._new, kind, new_name):
                renamed[new_name] = value
            elif _is_default(value, self._old.get_field_default(kind, name)):
                continue  # this version's default takes its place
            elif new_name == name:
                renamed[name] = value  # for EnergyPlus to refuse
            else:
                lost = self._lost.setdefault(kind, [])
                if name not in lost:
                    lost.append(name)
        return renamed


def _new_names(kind: str, old: Any, new: Any) -> dict[str, str]:
    """By the old ones. A field was renamed if one of a like name and type has taken its place."""
    old_names = old.get_all_field_names(kind)
    new_names = new.get_all_field_names(kind)
    found = {name: name for name in old_names if name in new_names}
    changes = SequenceMatcher(None, old_names, new_names, autojunk=False).get_opcodes()
    for _, old_start, old_end, new_start, new_end in changes:
        gone = [name for name in old_names[old_start:old_end] if name not in new_names]
        come = [name for name in new_names[new_start:new_end] if name not in old_names]
        for name in gone:
            is_text = old.get_field_type(kind, name) == "string"
            for candidate in come:
                if _is_like(name, candidate) and is_text == (new.get_field_type(kind, candidate) == "string"):
                    found[name] = candidate
                    come.remove(candidate)
                    break
    return found


def _is_like(one: str, other: str) -> bool:
    """Whether they share at least half of the shorter one's words."""
    words = [set(name.split("_")) for name in (one, other)]
    return 2 * len(words[0] & words[1]) >= min(map(len, words))


def _is_default(value: object, default: object) -> bool:
    try:
        return float(str(value)) == float(str(default))
    except ValueError:
        return str(value).lower() in ("", str(default).lower())


def _misfits(statements: list[Statement], schema: Any) -> int:
    """How many objects and values this version could not take."""
    count = 0
    for statement in statements:
        kind = schema.resolve_type_name(statement.kind)
        if kind is None:
            count += 1
            continue
        names = schema.get_all_field_names(kind)
        count += len(statement.fields) > len(names) and not schema.is_extensible(kind)
        values = zip(names, statement.fields, strict=False)
        count += sum(not _fits(value, schema, kind, name) for name, value in values)
    return count


def _fits(value: str, schema: Any, kind: str, name: str) -> bool:
    if not value:
        return True
    if schema.get_field_type(kind, name) in ("number", "integer"):
        return value.lower() in _SIZED or _is_number(value)
    choices = (schema.get_field_schema(kind, name) or {}).get("enum")
    return not choices or value.lower() in (str(choice).lower() for choice in choices)


def _is_number(value: str) -> bool:
    try:
        float(value)
    except ValueError:
        return False
    return True
