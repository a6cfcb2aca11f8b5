"""What the makers' clouds allow, by the integration behind each entity."""

from collections import defaultdict, deque
from collections.abc import Mapping
from typing import NamedTuple

#: Calls a minute, for all the thermostats of an account.
CALLS_PER_MINUTE = {"nest": 10}
#: Writes a day, for all of them. Tado's unpaid accounts have 100 requests, of which polling takes about half.
WRITES_PER_DAY = {"tado": 48}
#: A call that has failed is not made again sooner than this. The wait doubles each time, up to the longest.
FIRST_WAIT_S = 30.0
LONGEST_WAIT_S = 1800.0


def writes_per_day(entity_id: str, integrations: Mapping[str, str]) -> int | None:
    """An entity's equal part of its account's quota. `integrations` has all the thermostats that are written."""
    integration = integrations.get(entity_id)
    if integration not in WRITES_PER_DAY:
        return None
    sharing = list(integrations.values()).count(integration)
    return max(WRITES_PER_DAY[integration] // sharing, 1)


class _Backoff(NamedTuple):
    """After a call that failed."""

    cause: str
    wait_s: float
    #: When the entity may be called again.
    until: float


class Pacing:
    """Keeps calls within a cloud's rate, and backs off from an entity whose calls fail."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._called_at: dict[str, deque[float]] = defaultdict(deque)
        #: For each entity whose last call failed.
        self._backoffs: dict[str, _Backoff] = {}

    def reason_to_wait(self, entity_id: str, integration: str | None, now: float) -> str | None:
        backoff = self._backoffs.get(entity_id)
        if backoff and now < backoff.until:
            return backoff.cause
        if integration not in CALLS_PER_MINUTE:
            return None
        called_at = self._called_at[integration]
        while called_at and now - called_at[0] > 60:
            called_at.popleft()
        if len(called_at) >= CALLS_PER_MINUTE[integration]:
            return f"it waits, since {integration} takes only {len(called_at)} calls a minute"
        return None

    def note_call(self, integration: str | None, now: float) -> None:
        if integration in CALLS_PER_MINUTE:
            self._called_at[integration].append(now)

    def note_success(self, entity_id: str) -> None:
        self._backoffs.pop(entity_id, None)

    def note_failure(self, entity_id: str, cause: str, now: float) -> None:
        last = self._backoffs.get(entity_id)
        wait_s = min(2 * last.wait_s, LONGEST_WAIT_S) if last else FIRST_WAIT_S
        self._backoffs[entity_id] = _Backoff(cause, wait_s, until=now + wait_s / self._speed)
