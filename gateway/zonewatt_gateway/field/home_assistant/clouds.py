"""What the makers' clouds allow, by the integration behind each entity."""

from collections import defaultdict, deque
from collections.abc import Mapping
from math import inf

#: Calls a minute, for all the thermostats of an account.
CALLS_PER_MINUTE = {"nest": 10}
#: Writes a day, for all of them. Tado's unpaid accounts have 100 requests, of which polling takes about half.
WRITES_PER_DAY = {"tado": 48}
#: A call that has failed is not made again sooner than this. The wait doubles each time, up to the second.
FIRST_WAIT_S = 30.0
LONGEST_WAIT_S = 1800.0


def writes_per_day(entity_id: str, integrations: Mapping[str, str]) -> int | None:
    """`integrations` has all the thermostats that zonewatt writes."""
    integration = integrations.get(entity_id)
    if integration not in WRITES_PER_DAY:
        return None
    return max(WRITES_PER_DAY[integration] // sum(each == integration for each in integrations.values()), 1)


class Pacing:
    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._called_at: dict[str, deque[float]] = defaultdict(deque)
        #: For each entity whose last call failed: the cause, when it may be called again, and the wait before that.
        self._failed: dict[str, tuple[str, float, float]] = {}

    def reason_to_wait(self, entity_id: str, integration: str | None, now: float) -> str | None:
        cause, until, _ = self._failed.get(entity_id, ("", -inf, 0.0))
        if now < until:
            return cause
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
        self._failed.pop(entity_id, None)

    def note_failure(self, entity_id: str, cause: str, now: float) -> None:
        _, _, before_s = self._failed.get(entity_id, ("", 0.0, 0.0))
        wait_s = min(max(2 * before_s, FIRST_WAIT_S), LONGEST_WAIT_S)
        self._failed[entity_id] = cause, now + wait_s / self._speed, wait_s
