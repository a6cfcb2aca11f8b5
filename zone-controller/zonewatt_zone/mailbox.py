"""Stamped messages, held until their step. Early ones are kept and old ones dropped."""

from collections import defaultdict
from typing import Any, TypeVar

from zonewatt.messages import Stamped

M = TypeVar("M", bound=Stamped)
_MOST_HELD = 4


class Mailbox:
    def __init__(self) -> None:
        self._held: dict[tuple[type, str | int], dict[tuple[int, int], Any]] = defaultdict(dict)

    def put(self, key: str | int, message: Stamped) -> None:
        held = self._held[type(message), key]
        held[message.stamp] = message
        if len(held) > _MOST_HELD:
            del held[min(held)]

    def get(self, kind: type[M], key: str | int, stamp: tuple[int, int]) -> M | None:
        message: M | None = self._held[kind, key].get(stamp)
        return message
