"""The two kinds of error that reach a person as a plain message instead of a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """A file, flag or request is wrong. The message names the place and the cause."""


class ServiceError(Exception):
    """Something that a run depends on has failed. The message says what."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """The end of a message that suggests the nearest choice, or nothing if none is near."""
    nearest = get_close_matches(word, list(choices), n=1, cutoff=0.5)
    return f"; did you mean '{nearest[0]}'?" if nearest else ""
