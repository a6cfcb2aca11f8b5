"""Values that hold from one time to another, in seconds since 1970, and what comes of several at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Span(NamedTuple):
    start_s: float
    end_s: float
    value: float


def prevailing(layers: Sequence[tuple[float, Sequence[Span]]], *, lowest: bool) -> list[tuple[int, Span]]:
    """Each layer has a rank. At any time the lowest rank prevails, and among equals the lowest or the highest
    value. Returns the pieces in order, each with the place of its layer."""
    edges = np.unique([edge for _, spans in layers for span in spans for edge in span[:2]])
    owner, value = np.full(max(len(edges) - 1, 0), -1), np.zeros(max(len(edges) - 1, 0))
    every = [(place, rank, span) for place, (rank, spans) in enumerate(layers) for span in spans]
    for place, _, span in sorted(
        every, key=lambda each: (each[1], each[2].value * (1 if lowest else -1)), reverse=True
    ):
        within = slice(*edges.searchsorted(span[:2]))
        owner[within], value[within] = place, span.value
    pieces = zip(owner.tolist(), edges.tolist(), edges[1:].tolist(), value.tolist(), strict=False)
    return [(place, Span(*piece)) for place, *piece in pieces if place >= 0]


def joined(spans: Sequence[Span]) -> list[Span]:
    """Those that follow on with the same value become one."""
    found: list[Span] = []
    for span in sorted(spans):
        if found and (found[-1].end_s, found[-1].value) == (span.start_s, span.value):
            span = span._replace(start_s=found.pop().start_s)
        found.append(span)
    return found
