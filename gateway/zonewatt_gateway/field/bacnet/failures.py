"""The ways in which a request fails. Each one's text is the cause that the operator sees."""

NO_ANSWER = "no answer"


class Failure(Exception):
    pass


class Refused(Failure):
    """It was turned down, so it changed nothing."""


class Aborted(Failure):
    """The device gave it up, most often because the reply would not fit."""


class Unanswered(Failure):
    """It may or may not have arrived."""


class Unreachable(Unanswered):
    """Nor does the device answer anything else."""


class Unsent(Unreachable):
    """The device was already known to be out of reach."""


def lacks(answer: object) -> bool:
    """Whether a device has said that an object has no such property."""
    return isinstance(answer, Refused) and str(answer) == "unknown-property"
