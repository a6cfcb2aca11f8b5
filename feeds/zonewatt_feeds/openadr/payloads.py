"""The limits, levels and prices of one event, as they are read. Each is understood or not on its own.

One that is not understood is never guessed at: it is named to the operator, and what the event said before of that
kind still stands.
"""

from collections import defaultdict

from zonewatt.reading.money import price_unit
from zonewatt.site.fields import MAX_POWER_W
from zonewatt.site.periods import LARGEST_PRICE
from zonewatt_feeds.openadr.events import Event, Kind
from zonewatt_feeds.spans import Span
from zonewatt_feeds.web import printable

#: Of one kind in one event. This bounds the memory that a VTN can take.
MOST_SPANS = 20_000
#: As many as a notice can name and still be read.
MOST_UNMET = 5
_SIMPLE_LEVELS = (0, 1, 2, 3)
_W_PER_UNIT = {"W": 1.0, "J/S": 1.0, "KW": 1e3, "MW": 1e6}


class Payloads:
    def __init__(self, currency: str) -> None:
        """`currency` is the tariff's."""
        self._currency = currency
        self._spans: dict[Kind, list[Span]] = defaultdict(list)
        #: A set that keeps its order.
        self._unmet: dict[str, None] = {}
        self._not_understood: set[Kind] = set()

    @property
    def unmet(self) -> list[str]:
        return list(self._unmet)[:MOST_UNMET]

    def add(
        self, kind: Kind, start_s: float, end_s: float, given: object, unit: str | None, currency: str | None
    ) -> None:
        try:
            value = self._value(kind, given, unit, currency)
        except ValueError as error:
            self.not_understood(kind, str(error))
            return
        if end_s > start_s:
            self._spans[kind].append(Span(start_s, end_s, value))
        if len(self._spans[kind]) > MOST_SPANS:
            raise ValueError(f"it has over {MOST_SPANS:,} periods")

    def leave_out(self, what: str) -> None:
        self._unmet[f"{printable(what)}, which zonewatt does not act on"] = None

    def not_understood(self, kind: Kind, what: str) -> None:
        self._not_understood.add(kind)
        self._unmet[f"{printable(what)}, which is not understood, so any earlier {kind} of it stands"] = None

    def spans(self, before: Event | None) -> dict[Kind, list[Span]]:
        """Those that were read. For a kind that was not understood, also those that the event had `before`."""
        found = {kind: spans for kind, spans in self._spans.items() if spans}
        if before is None:
            return found
        for kind, held in before.spans.items():
            if kind in self._not_understood:
                found[kind] = sorted({*found.get(kind, ()), *held})
        return found

    def _value(self, kind: Kind, given: object, unit: str | None, currency: str | None) -> float:
        """In the units of `Event.spans`."""
        if isinstance(given, bool) or not isinstance(given, int | float):
            raise ValueError(f"a {kind} of {given!r:.40}")
        if kind == "limit":
            return _limit_w(given, unit)
        if kind == "price":
            return _price(given, unit, currency, self._currency)
        if given not in _SIMPLE_LEVELS:
            raise ValueError(f"a level of {given:g}")
        return float(given)


def _limit_w(given: float, unit: str | None) -> float:
    if not unit:
        raise ValueError(f"a limit of {given:g} with no unit")
    if unit.upper() not in _W_PER_UNIT:
        raise ValueError(f"a limit in {unit:.20}")
    limit_w = given * _W_PER_UNIT[unit.upper()]
    if not 0 <= limit_w <= MAX_POWER_W:
        raise ValueError(f"a limit of {limit_w:g} W")
    return limit_w


def _price(given: float, unit: str | None, currency: str | None, own_currency: str) -> float:
    """One that names no unit is in the tariff's currency, for a kWh."""
    text = f"{currency or ''}/{unit or 'kWh'}"
    per = price_unit(text)
    if per.kwh is None or not per.is_in(own_currency):
        raise ValueError(f"prices in {text:.40}, for a tariff in {own_currency or 'no named currency'}")
    if not abs(given * per.scale) <= LARGEST_PRICE:
        raise ValueError(f"a price of {given:g}")
    return given * per.scale
