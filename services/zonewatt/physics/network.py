"""A linear thermal network: C dT/dt = sum of conductances times temperature differences + heat flows."""

from collections.abc import Hashable, Sequence

import numpy as np

from zonewatt.horizon import Floats

Entries = tuple[Floats, tuple[list[int], list[int]]]


class Network:
    """Nodes hold heat. Anything else that a node is tied to or fed by is an input."""

    def __init__(self) -> None:
        self.nodes: dict[Hashable, int] = {}
        self._j_per_k: list[float] = []
        self._flows: list[tuple[Hashable, Hashable, float]] = []

    def add(self, node: Hashable, j_per_k: float) -> None:
        self.nodes[node] = len(self.nodes)
        self._j_per_k.append(j_per_k)

    def enlarge(self, node: Hashable, factor: float) -> None:
        """Give it this many times its heat capacity."""
        self._j_per_k[self.nodes[node]] *= factor

    def feed(self, node: Hashable, source: Hashable, factor: float) -> None:
        """`node` gains `factor * source` watts."""
        self._flows.append((node, source, factor))

    def tie(self, node: Hashable, other: Hashable, w_per_k: float) -> None:
        """Heat flows into `node` from a temperature that it does not itself change."""
        self.feed(node, other, w_per_k)
        self.feed(node, node, -w_per_k)

    def link(self, one: Hashable, other: Hashable, w_per_k: float) -> None:
        self.tie(one, other, w_per_k)
        self.tie(other, one, w_per_k)

    def entries(self, inputs: Sequence[Hashable]) -> Entries:
        """[A B] of dT/dt = A T + B inputs, as (values, (rows, columns)). Repeated places add up."""
        place = self.nodes | {name: len(self.nodes) + column for column, name in enumerate(inputs)}
        rows = [self.nodes[node] for node, _, _ in self._flows]
        columns = [place[source] for _, source, _ in self._flows]
        factors = np.array([factor for _, _, factor in self._flows])
        return factors / np.array(self._j_per_k)[rows], (rows, columns)

    def matrices(self, inputs: Sequence[Hashable]) -> tuple[Floats, Floats]:
        """A and B, dense."""
        size = len(self.nodes)
        both = np.zeros((size, size + len(inputs)))
        values, places = self.entries(inputs)
        np.add.at(both, places, values)
        return both[:, :size], both[:, size:]
