"""Why a change was not made. Each message names the cause, for the operator."""


class Refused(Exception):
    """The change cannot be made as asked."""


class NotFound(Refused):
    pass


class NotNow(Refused):
    """It could be made at another time."""


class OptedOut(Refused):
    """An operator has declined the event."""
