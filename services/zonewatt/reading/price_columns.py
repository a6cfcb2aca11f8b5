"""Which column of a table holds the prices, and in what unit.

The unit is what the column's heading, its cells and a column of units say together. What they leave out is taken
from a row's label, from a title, or from the market's convention.
"""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from functools import reduce

import numpy as np

from zonewatt.errors import InputError
from zonewatt.horizon import Floats
from zonewatt.reading.choices import Choice, Doubt
from zonewatt.reading.headings import BRACKETED, key_of, places_of, words_of
from zonewatt.reading.intervals import Convention
from zonewatt.reading.money import PriceUnit, price_unit, word_for_money
from zonewatt.reading.timed_table import FIGURE, TimedTable

log = logging.getLogger(__name__)

PRICE_WORD = re.compile(
    r"pri[csjxz]|preis|precio|preço|prezzo|cena|hinta|(?<![a-z])(rate|lb?mp|tariff|rrp)|value_(inc|exc)", re.I
)
#: Words of columns that hold something else.
_NO_PRICE = {
    "demand",
    "load",
    "volume",
    "consumption",
    "usage",
    "generation",
    "mw",
    "kw",
    "id",
    "year",
    "month",
}
#: Words that name the price itself, and so may stand before `/kWh` in the place of its money.
_NO_MONEY = re.compile(
    rf"{PRICE_WORD.pattern}|^(costs?|kosten|spot|total|value|amount|charge|fee|energy|unit|net+o?|gross|brutto|vat|tax"
    r"|mwst|import|export|buy|sell|money|currency|ahead|market|electricity|power|tarif)$"
)
_AEMO = Convention("AUD/MWh", timezone(timedelta(hours=10)), are_ends=True)
#: Exports that leave something unsaid, by a pattern over all their headings.
_CONVENTIONS = {
    r"(?=.*price_?area)(?=.*(spot|day_?ahead)_?price)": Convention("/MWh"),  # Energi Data Service
    r"(?=.*settlement_?date)(?=.*\brrp)": _AEMO,
    r"delivery_?(start|period)": Convention("/MWh"),  # Nord Pool
    r"marketprice": Convention("/MWh"),  # aWATTar
    r"value_(inc|exc)_vat": Convention("p/kWh"),  # Octopus
}
#: In these currencies no kWh usually costs this much. In any other, only a smaller price is surely for a kWh.
_DEAR = dict.fromkeys(("EUR", "GBP", "USD", "CHF", "AUD", "CAD", "NZD", "SGD"), 5.0) | dict.fromkeys(
    ("NOK", "SEK", "DKK", "PLN"), 25.0
)
_SURELY = 3.0


def convention_of(table: TimedTable, site_clock: tzinfo) -> Convention:
    sheet = table.sheet
    headings = " ".join(map(key_of, sheet.header[:200]))
    if not sheet.has_header and len(sheet.header) == 5 and re.fullmatch("[A-P]", sheet.text_at(0, [2])):
        return Convention("p/kWh")  # Octopus's regions
    is_settlement = re.match("settlement_?date", key_of(sheet.header[table.times[-1]]))
    if is_settlement and str(site_clock).startswith("Australia/") and str(site_clock) != "Australia/Perth":
        return _AEMO
    return next(
        (each for pattern, each in _CONVENTIONS.items() if re.search(pattern, headings)), Convention()
    )


class PriceColumn:
    def __init__(self, table: TimedTable, currency: str, convention: Convention) -> None:
        self._table = table
        self._sheet = table.sheet
        self._keys = table.keys
        self._currency = currency
        self._convention = convention
        self.place = self._find()

    def _find(self) -> int:
        sheet = self._sheet
        if self._keys.column:
            return sheet.column(self._keys.column)
        if len(places_of(sheet.header, "price")) < 2 and (named := sheet.find("price")) is not None:
            return named
        units = {place: self._headed_unit(place) for place in self._table.figures}
        priced = [p for p, unit in units.items() if PRICE_WORD.search(key_of(sheet.header[p])) or unit.coins]
        places = priced or [place for place, unit in units.items() if self._could_be_price(place, unit)]
        places = [place for place in places if units[place].is_in(self._currency)] or places
        places = [p for p in places if not {"exc", "excl"} & set(words_of(sheet.header[p]))] or places
        if not places:
            return sheet.column("price")
        if len(places) == 1:
            return places[0]
        # No choice of column would help, if all are in another currency.
        with suppress(ValueError):  # a title with two units is refused once there is a column
            whole = [self._completed(units[place]) for place in places]
            if not self._keys.unit and not any(unit.is_in(self._currency) for unit in whole):
                raise self._in_other_currency("the prices are", whole[0])
        raise self._keys.refusal(self._table.column_doubt("the price", places))

    def _could_be_price(self, place: int, unit: PriceUnit) -> bool:
        heading = self._sheet.header[place]
        is_energy = unit.kwh and not re.search(
            r"/|\bp(er|ro)\b", " ".join(words_of(heading)) + self._said_of(place)
        )
        is_other = _NO_PRICE & set(words_of(heading)) or key_of(heading).endswith("demand")
        return not (is_energy or is_other) or bool({"charge", "cost"} & set(words_of(heading)))

    def _said_of(self, place: int) -> str:
        """Less a first word that only looks like money, as in the names Kr sand and Euro Hub."""
        said = self._table.said_of(place)
        is_name = re.match(r"[A-ZØÖ][a-z]+\W+[^\W\d_]", said) and not re.search(r"wh|/", said, re.I)
        if is_name and not PRICE_WORD.search(said) and not BRACKETED.search(said):
            return re.sub(r"^\w+", "", said)
        return said

    def _headed_unit(self, place: int) -> PriceUnit:
        try:
            return price_unit(self._said_of(place))
        except ValueError:
            return PriceUnit()

    def symbols(self) -> set[str]:
        """What its cells carry of their unit."""
        figures = filter(None, map(FIGURE.fullmatch, self._sheet.sample(self.place)))
        found = {each.strip("()- \u2212") for figure in figures for each in (figure[1], figure[3])}
        return {each for each in found if each and _names_a_unit(each)}

    def _sayings(self) -> Iterator[str]:
        """Of the prices' unit, in the rows themselves."""
        sheet = self._sheet
        yield self._said_of(self.place)
        yield from self.symbols()
        for place, heading in enumerate(sheet.header):
            if {"unit", "units", "einheit", "currency", "uom"} & set(
                words_of(heading)
            ) and place != self.place:
                cells = list(dict.fromkeys(sheet.cells(place)))[:50]
                yield from (cell for cell in cells if not FIGURE.fullmatch(cell))

    def _wider_sayings(self) -> Iterator[str]:
        table = self._table
        labels = (label for place in table.others if table.is_across for label in table.labels(place, 1))
        for text in (*labels, *self._sheet.titles):
            if re.search(
                r"(/|\bper|\bpro|\bin|\bje) ?\(?(\wWh|\w?[cøö€£$]|EUR|mega|kilo)", text[:1000], re.I
            ):
                yield text[:1000]
        if self._convention.unit:
            yield self._convention.unit

    def _completed(self, unit: PriceUnit) -> PriceUnit:
        for text in self._wider_sayings():
            if unit.kwh is None or unit.coins is None:
                said = price_unit(text)
                unit = PriceUnit(
                    unit.kwh or said.kwh, unit.coins or said.coins, unit.currencies or said.currencies
                )
        return unit

    def _in_other_currency(self, subject: str, unit: PriceUnit) -> InputError:
        own = " or ".join(sorted(unit.currencies)[:3])
        cause = f"{subject} in {own}, and the tariff's `currency` is {self._currency}"
        return self._sheet.refusal(self._sheet.header_line, cause)

    def unit(self, prices: Floats) -> PriceUnit:
        """`prices` are the column's numbers."""
        if self._keys.unit:
            return price_unit(self._keys.unit)
        name = self._sheet.name_of(self.place)
        try:
            unit = self._completed(reduce(PriceUnit.with_, map(price_unit, self._sayings())))
        except ValueError as error:
            raise self._keys.refusal(self._doubt(f"of the price, {error}", prices)) from error
        if not unit.is_in(self._currency):
            raise self._in_other_currency(f"'{name}' is", unit)
        usual = float(np.nanmedian(np.abs(prices)))
        if word := self._unknown_money():
            doubt = self._doubt(f"'{name}' is in '{word}', which is no money that is known", prices, unit.kwh)
            may_be_a_name = (
                word in name.lower() and not BRACKETED.search(name) and usual / unit.divisor < _SURELY
            )
            may_be_its_sign = self._currency.isalpha() and self._currency.upper() not in _DEAR
            if not (may_be_a_name or may_be_its_sign):
                raise self._keys.refusal(doubt)
            log.warning("%s", self._keys.told(doubt))
        currencies = price_unit(self._currency).currencies or unit.currencies
        is_dear = usual / unit.divisor > min(
            (_DEAR[each] for each in currencies if each in _DEAR), default=np.inf
        )
        is_unsure = is_dear or (usual > _SURELY and not places_of(self._sheet.header, "price"))
        if unit.kwh is None and (unit.coins or 1) == 1 and is_unsure:
            cause = f"'{name}' names no unit, and {usual:g} is unlikely for a kWh"
            raise self._keys.refusal(self._doubt(cause, prices))
        if is_dear:
            cause = f"'{name}' is read as it says, though {usual / unit.divisor:g} is unlikely for a kWh"
            log.warning("%s", self._keys.told(self._doubt(cause, prices)))
        return unit

    def _unknown_money(self) -> str | None:
        sayings = [*self._sayings(), *self._wider_sayings()]
        for text in sayings:
            if _names_money(text):
                return None
            word = word_for_money(text)
            if word and word != self._currency.lower() and not _NO_MONEY.search(word):
                is_code = not self._currency and len(word) == 3 and word.upper() in text
                return None if is_code else word
        return None

    def _doubt(self, cause: str, prices: Floats, kwh: float | None = None) -> Doubt:
        """The candidates are for so many kWh, if that is known, and give a price that a kWh could cost."""
        money = self._currency if price_unit(self._currency).coins else ""
        names = [f"{money}/MWh", "ct/kWh", f"{money}/kWh"]
        if kwh:
            energy = "MWh" if kwh == 1000 else "kWh"
            names = [f"{money}/{energy}", f"ct/{energy}", f"mills/{energy}"]
        usual = float(np.nanmedian(np.abs(prices)))
        dear = _DEAR.get(self._currency.upper(), np.inf)
        row = int(np.argmax(np.abs(prices) > 0))
        cell = f"line {self._sheet.lines[row]}, {self._sheet.text_at(row, [self.place]):.40},"
        divisors = {name: price_unit(name).divisor for name in names}
        choices = [
            Choice({"unit": name}, f"{cell} is {prices[row] / divisor:g} {self._currency} a kWh")
            for name, divisor in divisors.items()
            if usual / divisor <= dear
        ]
        return self._sheet.doubt(self._sheet.header_line, f"{cause}; say which it is", choices)


def _names_money(text: str) -> bool:
    """And the energy that it buys."""
    try:
        return bool(price_unit(text).coins and price_unit(text).kwh)
    except ValueError:
        return False


def _names_a_unit(text: str) -> bool:
    try:
        return price_unit(text) != PriceUnit()
    except ValueError:
        return True  # two, which is refused later
