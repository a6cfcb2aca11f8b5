"""The zone's side of each strategy: where its allowance comes from, and what it says beside its plan."""

from zonewatt_zone.strategies.base import Strategy
from zonewatt_zone.strategies.decentralized import Decentralized
from zonewatt_zone.strategies.multi_to_one import MultiToOne
from zonewatt_zone.strategies.negotiated import Negotiated
from zonewatt_zone.strategies.one_to_one import OneToOne

STRATEGIES: dict[str, type[Strategy]] = {
    "decentralized": Decentralized,
    "one-to-one": OneToOne,
    "multi-to-one": MultiToOne,
    "negotiated": Negotiated,
}
