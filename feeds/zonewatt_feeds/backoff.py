"""How long a feed waits before its next poll. It waits longer after each failure in a row, and never gives up."""

#: Most failures are brief, so the first is tried again soon.
FIRST_RETRY_S = 30.0
#: The wait grows to this many usual polls or to an hour, whichever is less, so that a recovery is soon seen.
LONGEST_RETRY_POLLS = 10
LONGEST_RETRY_S = 3600.0
#: A server's Retry-After is obeyed up to this, so that a wrong one does not stop a feed for days.
LONGEST_RETRY_AFTER_S = 6 * 3600.0
#: Far past the longest wait. It only keeps the power of two from overflowing.
_MOST_DOUBLINGS = 20


def wait_s(poll_s: float, failures: int, retry_after_s: float) -> float:
    """`poll_s` is the usual wait, and `failures` counts those in a row."""
    if not failures:
        return poll_s
    doublings = min(failures - 1, _MOST_DOUBLINGS)
    doubled_s: float = min(poll_s, FIRST_RETRY_S) * 2**doublings
    longest_s = max(poll_s, min(LONGEST_RETRY_POLLS * poll_s, LONGEST_RETRY_S))
    own_s = min(doubled_s, longest_s)
    return max(own_s, min(retry_after_s, LONGEST_RETRY_AFTER_S))
