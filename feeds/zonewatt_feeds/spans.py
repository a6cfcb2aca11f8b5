"""Values that hold from one time to another, in seconds since 1970, and which one counts where several overlap."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Span(NamedTuple):
    start_s: float
    end_s: float
    value: float

    def cut_at(self, time_s: float) -> "Span":
        """It ends no later than that."""
        return Span(self.start_s, min(self.end_s, time_s), self.value)


class Layer(NamedTuple):
    #: Where layers overlap, the lowest rank prevails.
    rank: float
    spans: Sequence[Span]


class Piece(NamedTuple):
    #: The place, among the layers, of the one that it is from.
    layer: int
    span: Span


_NO_LAYER = -1


def prevailing(layers: Sequence[Layer], *, lowest: bool) -> list[Piece]:
    """What prevails at each time, in order. Among equal ranks that is the `lowest` value, or else the highest."""
    pieces = [Piece(place, span) for place, layer in enumerate(layers) for span in layer.spans]
    edges_s = np.unique([edge_s for _, span in pieces for edge_s in (span.start_s, span.end_s)])
    slots = max(len(edges_s) - 1, 0)
    owners = np.full(slots, _NO_LAYER)
    values = np.zeros(slots)

    def weakness(piece: Piece) -> tuple[float, float]:
        return layers[piece.layer].rank, piece.span.value if lowest else -piece.span.value

    # The weakest is written first, so that stronger ones write over it.
    for place, span in sorted(pieces, key=weakness, reverse=True):
        first, after = edges_s.searchsorted((span.start_s, span.end_s))
        owners[first:after] = place
        values[first:after] = span.value
    rows = zip(owners.tolist(), edges_s[:-1].tolist(), edges_s[1:].tolist(), values.tolist(), strict=True)
    return [
        Piece(owner, Span(start_s, end_s, value))
        for owner, start_s, end_s, value in rows
        if owner != _NO_LAYER
    ]


def joined(spans: Sequence[Span]) -> list[Span]:
    """Spans that follow on with the same value become one."""
    found: list[Span] = []
    for span in sorted(spans):
        if found and found[-1].end_s == span.start_s and found[-1].value == span.value:
            found[-1] = Span(found[-1].start_s, span.end_s, span.value)
        else:
            found.append(span)
    return found
