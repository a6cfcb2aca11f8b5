"""An IDF file as a list of statements, before any field has a meaning.

What a field means depends on its place and on the version, so a model is brought to this version here,
and only then given to idfkit.
"""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Statement:
    """One object: its type, as the file spells it, and its fields, without the blank ones at the end."""

    kind: str
    fields: list[str]
    line: int


def statements_of(text: str) -> list[Statement]:
    """Raises ValueError, with the line, if the text is not IDF."""
    text = re.sub(r"!.*", "", text)
    if macro := re.search(r"^[ \t]*##[a-z]\w*", text, re.MULTILINE):
        line = text.count("\n", 0, macro.start()) + 1
        raise ValueError(
            f"line {line} has the macro {macro[0].strip()}; give the IDF file that EP-Macro makes"
        )
    statements = []
    line = 1
    *closed, rest = text.split(";")
    for piece in closed:
        kind, *fields = (field.strip() for field in piece.split(","))
        while fields and not fields[-1]:
            fields.pop()
        if kind or fields:
            statements.append(Statement(kind, fields, line + _blank_lines_before(piece)))
        line += piece.count("\n")
    if rest.strip():
        line += _blank_lines_before(rest)
        start = rest.strip().splitlines()[0]
        raise ValueError(f"'{start:.60}' on line {line} has no closing semicolon; is the file cut short?")
    return statements


def _blank_lines_before(piece: str) -> int:
    return piece.count("\n", 0, len(piece) - len(piece.lstrip()))


def text_of(statements: list[Statement]) -> str:
    """A field to a line, since ExpandObjects cuts long lines."""
    return "".join(",\n  ".join([each.kind, *(each.fields or [""])]) + ";\n" for each in statements)
