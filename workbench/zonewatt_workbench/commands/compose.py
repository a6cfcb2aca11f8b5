"""`compose`."""

from zonewatt.errors import ServiceError


def compose() -> None:
    """Not available yet."""
    raise ServiceError("`zonewatt compose` is not available yet")
