"""From a file or a built-in name to a checked site. Every fault is reported at once, with its line."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from zonewatt.errors import InputError, did_you_mean
from zonewatt.site.document import Document, Problem, read_document
from zonewatt.site.periods import PeriodError
from zonewatt.site.references import check_references
from zonewatt.site.schema import Site

BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parent / "builtin").glob("*.yaml"))}
_MOST_PROBLEMS = 50


def site_path(source: str | Path) -> Path:
    """The file behind a path or a built-in name. A file of that name wins."""
    path = Path(source)
    if not path.is_file() and str(source) in BUILT_IN:
        return BUILT_IN[str(source)]
    if not path.exists():
        hint = did_you_mean(str(source), BUILT_IN)
        raise InputError(f"{source}: no such file, and not a built-in site ({', '.join(BUILT_IN)}){hint}")
    return path


def load_site(source: str | Path, **changes: Any) -> Site:
    """Read a site. `changes` stand in for its top-level keys; those that are None are left out."""
    document = read_document(site_path(source))
    if not isinstance(document.data, dict):
        raise InputError(f"{document.path}:1: not a site file; `zonewatt init` writes one to start from")
    changes = {key: value for key, value in changes.items() if value is not None}
    data = {key: value for key, value in document.data.items() if key.lower() not in changes} | changes
    problems = [*document.problems, *check_references(data)]
    try:
        site = Site.model_validate(data)
    except ValidationError as error:
        problems += map(problem_of, error.errors())
    if problems:
        raise InputError("\n".join(_report(document, problems, changes)))
    if site.weather and "weather" not in changes:
        return site.model_copy(update={"weather": document.path.parent / site.weather})
    return site


def files_of(source: str | Path) -> list[Path]:
    """Every file that the site reads, itself first."""
    site = load_site(source)
    return [site_path(source), *([site.weather] if site.weather else [])]


def problem_of(error: ErrorDetails) -> Problem:
    """A pydantic error in the words of a site file."""
    place = tuple(part for part in error["loc"] if part != "[key]")
    raised = error.get("ctx", {}).get("error")
    if isinstance(raised, PeriodError):
        return Problem((*place, raised.index), str(raised))
    if raised and error["type"] == "value_error":
        return Problem(place, str(raised))
    if error["type"] == "extra_forbidden":
        return Problem(place, f"unknown key{error['input']}")
    if error["type"] == "missing":
        return Problem(place, "this key is required")
    if error["type"] in ("model_type", "dict_type"):
        return Problem(place, "should be a mapping of keys to values")
    cause = error["msg"].removeprefix("Input ").split(", unable to")[0]
    given = error["input"]
    return Problem(place, cause if isinstance(given, dict | list) else f"{cause}, not '{given!s:.60}'")


def _report(document: Document, problems: list[Problem], changes: dict[str, Any]) -> Iterator[str]:
    for problem in sorted(problems, key=lambda problem: document.line_of(problem.place))[:_MOST_PROBLEMS]:
        place = problem.place
        if place and place[0] in changes:
            yield f"--{str(place[0]).replace('_', '-')}: {problem.cause}"
            continue
        if place == ("cap_w", 0, "cap_w") and ("cap_w", 0) not in document.lines:
            place = ("cap_w",)  # a plain number, which the schema holds as one all-day period
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
        yield f"{document.path}:{document.line_of(place)}: {key or 'site'}: {problem.cause}"
    if len(problems) > _MOST_PROBLEMS:
        yield f"... and {len(problems) - _MOST_PROBLEMS} more"
