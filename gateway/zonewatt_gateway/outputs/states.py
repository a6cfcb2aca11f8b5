"""Whose value stands in an output, as far as the answers to its writes have shown."""

from enum import Enum

ANSWER_S = 10.0  # a write with no answer for this long counts as failed
RETRY_S = 5.0
#: Every driver has answered by then, so the write or its answer was lost within the gateway. It is sent again.
LOST_S = 60.0


class State(Enum):
    OWN = "it runs by itself"
    ASKED = "it may still run by itself, or do so again: an answer is awaited"
    HELD = "it holds a value of ours"
    CHANGING = "it holds a value of ours, and has been sent another"
    FAILED = "its last write failed"
    RETRYING = "it has failed or stayed silent, and an answer is awaited"


#: What moves an output from state to state; where none is listed, it stays. An answer ends in HELD, OWN
#: or FAILED from any state.
MOVES = {
    "write": {State.OWN: State.ASKED, State.HELD: State.CHANGING, State.FAILED: State.RETRYING},
    "release": dict.fromkeys((State.OWN, State.HELD, State.CHANGING), State.ASKED)
    | {State.FAILED: State.RETRYING},
    "silence": {State.ASKED: State.RETRYING, State.CHANGING: State.RETRYING},
}
