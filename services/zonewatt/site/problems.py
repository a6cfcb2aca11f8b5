"""What is wrong with a file, in a person's words: each fault with its file, line and key."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from zonewatt.errors import InputError

MOST_PROBLEMS = 50
_LONGEST_CAUSE = 600

Place = tuple[str | int, ...]


@dataclass(frozen=True)
class Problem:
    place: Place
    cause: str

    def __str__(self) -> str:
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.place)
        return f"{key.lstrip('.')}: {self.cause}" if key else self.cause


class ProblemsError(ValueError):
    """Faults within the value that is being validated, placed relative to it."""

    def __init__(self, problems: list[Problem]) -> None:
        super().__init__("; ".join(problem.cause for problem in problems))
        self.problems = problems


def problems_in(failure: ValidationError) -> Iterator[Problem]:
    for error in failure.errors():
        place = tuple(part for part in error["loc"] if part != "[key]")
        raised = error.get("ctx", {}).get("error")
        if isinstance(raised, ProblemsError):
            yield from (Problem((*place, *each.place), each.cause) for each in raised.problems)
        else:
            yield Problem(place, _cause(error)[:_LONGEST_CAUSE])


def _cause(error: ErrorDetails) -> str:
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if error["type"] == "extra_forbidden":
        return f"unknown key{error['input']}"
    if error["type"] == "missing":
        return "this key is required"
    if error["type"] in ("model_type", "dict_type"):
        return "should be a mapping of keys to values"
    cause = error["msg"].removeprefix("Input ").split(", unable to")[0]
    given = error["input"]
    return cause if isinstance(given, dict | list) else f"{cause}, not '{given!s:.60}'"


def refuse(faults: Iterable[str]) -> None:
    """Raise them all at once, if there are any."""
    lines = list(dict.fromkeys(faults))
    if len(lines) > MOST_PROBLEMS:
        lines[MOST_PROBLEMS:] = [f"... and {len(lines) - MOST_PROBLEMS} more"]
    if lines:
        raise InputError("\n".join(lines))
