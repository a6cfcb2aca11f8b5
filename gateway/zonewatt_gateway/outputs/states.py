"""Whose value stands in an output, as far as the answers to its writes have shown.

Sending a value, sending a release and a timeout each move an output by their table below. Where a state is not
listed, it stays. An answer moves it from any state: to COMMANDED, to LOCAL after a release, or to FAILED.
"""

from enum import Enum

#: A write with no answer for this long counts as failed.
ANSWER_S = 10.0
#: A failed output is not written again sooner than this, so that a dead device is not flooded.
RETRY_S = 5.0
#: Every driver has answered by then, so the write or its answer was lost within the gateway. It is sent again.
LOST_S = 60.0


class OutputState(Enum):
    LOCAL = "it is under its local control"
    HANDOVER = "it is being taken over or released, and an answer is awaited"
    COMMANDED = "it holds a value of ours"
    CHANGING = "it holds a value of ours, and has been sent another"
    FAILED = "its last write failed"
    RETRYING = "it has failed or stayed silent, and an answer is awaited"


AFTER_WRITE = {
    OutputState.LOCAL: OutputState.HANDOVER,
    OutputState.COMMANDED: OutputState.CHANGING,
    OutputState.FAILED: OutputState.RETRYING,
}
AFTER_RELEASE = {
    OutputState.LOCAL: OutputState.HANDOVER,
    OutputState.COMMANDED: OutputState.HANDOVER,
    OutputState.CHANGING: OutputState.HANDOVER,
    OutputState.FAILED: OutputState.RETRYING,
}
AFTER_TIMEOUT = {
    OutputState.HANDOVER: OutputState.RETRYING,
    OutputState.CHANGING: OutputState.RETRYING,
}
