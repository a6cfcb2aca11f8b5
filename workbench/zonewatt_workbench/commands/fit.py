"""`fit`."""

from zonewatt.errors import ServiceError


def fit() -> None:
    """Not available yet."""
    raise ServiceError("`zonewatt fit` is not available yet")
