"""The ways in which a request fails. Each one's text is the cause that the operator sees."""

NO_ANSWER = "no answer"
WRONG_REPLY = "a reply to something else"


class Failure(Exception):
    """A request did not give what was asked for."""


class Refused(Failure):
    """The request was refused, so it changed nothing."""


class Aborted(Failure):
    """The device gave it up, most often because the reply would not fit."""


class Unanswered(Failure):
    """No reply came. The request may or may not have arrived."""


class Unreachable(Unanswered):
    """No reply came, and the device answers nothing else either."""


class Unsent(Unreachable):
    """The device was already known to be out of reach."""


def is_unknown_property(answer: object) -> bool:
    """Whether a device has said that an object has no such property."""
    return isinstance(answer, Refused) and str(answer) == "unknown-property"
