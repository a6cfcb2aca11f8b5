"""Prices from a time-stamped table, as markets export them. Each holds from its time until the next one's.

The column, the unit and the clock are the file's own. Where it leaves one in doubt, the refusal shows what to
add to the site file.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import reduce
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from zonewatt.errors import InputError
from zonewatt.horizon import Floats
from zonewatt.reading.clocks import clock_in
from zonewatt.reading.headings import TIME, key_of, words_of
from zonewatt.reading.money import PriceUnit, price_unit
from zonewatt.reading.sheets import Sheet, read_sheet
from zonewatt.reading.times import Stamps, is_end, read_stamps, time_columns, untimed
from zonewatt.site.fields import Section
from zonewatt.site.periods import LARGEST_PRICE

MAX_PRICES = 1_000_000
_PRICE_WORD = re.compile(
    r"pri[csjxz]|preis|precio|prezzo|cena|hinta|(?<![a-z])(rate|lmp|tariff)|value_(inc|exc)"
)
_FIGURE = re.compile(r"(\D{0,4}?)\s*([-\u2212]?[\d.,'\s]*\d(?:e[-+]?\d+)?)\s*(\D{0,14})", re.I)
#: Exports that leave their unit unsaid, by a pattern over all their headings.
_UNSAID = {
    r"price_?area.*(spot|day_?ahead)_?price": "/MWh",  # Energi Data Service
    r"delivery_?(start|period)": "/MWh",  # Nord Pool
    r"marketprice": "/MWh",  # aWATTar
    r"value_(inc|exc)_vat": "p/kWh",  # Octopus
}
#: In these currencies no kWh usually costs this much. In any other, only a smaller price is surely for a kWh.
_DEAR_CURRENCIES, _DEAR, _SURELY = {"EUR", "GBP", "USD", "CHF"}, 5.0, 3.0


def _for_energy(unit: str) -> str:
    if price_unit(unit).kwh is None:
        raise ValueError(f"'{unit}' should be such as EUR/MWh or p/kWh")
    return unit


def _a_clock(name: str) -> str:
    if not isinstance(clock_in(name), tzinfo):
        raise ValueError(f"'{name}' should be such as UTC, UTC+1 or Europe/Berlin")
    return name


class PriceFile(Section):
    """The keys beside the file's name overrule what it says."""

    file: str
    column: str | None = None
    time: str | None = None
    unit: Annotated[str, AfterValidator(_for_energy)] | None = None
    clock: Annotated[str, AfterValidator(_a_clock)] | None = None
    #: Only the rows with these values in these columns.
    where: dict[str, str] = Field(default_factory=dict)

    def line_with(self, **more: object) -> str:
        keys = self.model_dump(exclude_defaults=True) | more
        pairs = (f"{key}: {json.dumps(each, ensure_ascii=False)}" for key, each in keys.items())
        return f"prices: {{{', '.join(pairs)}}}"


@dataclass(frozen=True)
class PriceSeries:
    path: Path
    #: In seconds since 1970: when each price starts, and then when the last one ends.
    edges_s: tuple[float, ...]
    prices: tuple[float, ...]
    #: How the file was read.
    understood: str = ""

    @property
    def span(self) -> list[datetime]:
        return [datetime.fromtimestamp(self.edges_s[end], UTC) for end in (0, -1)]


def read_prices(path: Path, clock: tzinfo, currency: str, given: PriceFile) -> PriceSeries:
    sheet = read_sheet(path, [given.column or "price"], timed=True, max_rows=MAX_PRICES)
    for name, value in given.where.items():
        if not len((sheet := sheet.where(sheet.columns[sheet.column(name)] == value)).lines):
            raise sheet.refusal(sheet.header_line, f"no row has '{value}' in the column '{name}'")
    times = time_columns(sheet, given.time)
    if (blank := untimed(sheet, times)).all():
        raise _undated(sheet, given)
    reader = _Reader(sheet.without(blank, "with no time"), times, given, currency)
    return reader.series(own if isinstance(own := clock_in(given.clock or ""), tzinfo) else clock)


def _undated(sheet: Sheet, given: PriceFile) -> InputError:
    cause = f"there is no column of dates and times; call it 'time', or name it: {given.line_with(time='HEADING')}"
    return sheet.refusal(sheet.header_line, cause)


class _Reader:
    def __init__(self, sheet: Sheet, times: list[int], given: PriceFile, currency: str) -> None:
        self._sheet, self._times, self._given, self._currency = sheet, times, given, currency
        self._place = self._price_column()

    def _doubt(self, cause: str, line: int | None = None, **more: object) -> InputError:
        return self._sheet.refusal(
            line or self._sheet.header_line, f"{cause}: {self._given.line_with(**more)}"
        )

    def _said_of(self, place: int) -> str:
        return " ".join([self._sheet.header[place], *self._sheet.notes[place]])

    def _price_column(self) -> int:
        sheet = self._sheet
        if self._given.column:
            return sheet.column(self._given.column)
        if (named := sheet.find("price")) is not None:
            return named

        def holds_figures(place: int) -> bool:
            cells = sheet.sample(place)
            figures = sum(
                bool((f := _FIGURE.fullmatch(c)) and not f[1].isalpha() and not TIME.match(c)) for c in cells
            )
            return 2 * figures > len(cells)

        def unit_of(place: int) -> PriceUnit:
            try:
                return price_unit(self._said_of(place))
            except ValueError:
                return PriceUnit()

        places = [
            place
            for place in range(min(len(sheet.header), 200))
            if place not in self._times and holds_figures(place)
        ]
        is_price = [
            p for p in places if _PRICE_WORD.search(key_of(sheet.header[p])) or unit_of(p).is_coin is not None
        ]
        if (
            len(places) == 1
            and not is_price
            and unit_of(places[0]).kwh
            and "/" not in self._said_of(places[0])
        ):
            places = []  # it is energy
        places = is_price or places
        places = [p for p in places if unit_of(p).is_in(self._currency)] or places
        places = [p for p in places if not {"exc", "excl"} & set(words_of(sheet.header[p]))] or places
        if len(places) == 1:
            return places[0]
        if not places:
            return sheet.column("price")
        names = ", ".join(f"'{sheet.header[place]}'" for place in places)
        raise self._doubt(f"the price could be any of {names:.300}; name one", column=sheet.header[places[0]])

    def _sayings(self) -> Iterator[str]:
        """Of the prices' unit, in the rows themselves."""
        sheet = self._sheet
        yield self._said_of(self._place)
        yield from self._symbols()
        for place, heading in enumerate(sheet.header):
            if {"unit", "units", "einheit", "currency", "uom"} & set(
                words_of(heading)
            ) and place != self._place:
                yield from (
                    cell
                    for cell in list(dict.fromkeys(sheet.cells(place)))[:50]
                    if not _FIGURE.fullmatch(cell)
                )

    def _symbols(self) -> set[str]:
        figures = filter(None, map(_FIGURE.fullmatch, self._sheet.sample(self._place)))
        found = {each.strip("- \u2212") for figure in figures for each in (figure[1], figure[3])}
        return {each for each in found if each and price_unit(each) != PriceUnit()}

    def _unit(self, prices: Floats) -> PriceUnit:
        sheet, currency, example = self._sheet, self._currency, f"{self._currency or 'EUR'}/MWh"
        if self._given.unit:
            return price_unit(self._given.unit)
        headings, name = " ".join(map(key_of, sheet.header)), sheet.header[self._place]
        wider = [
            *(
                title[:1000]
                for title in sheet.titles
                if re.search(r"(/|\bper|\bpro|\bin|\bje) ?\(?(\wWh|\w?[cøö€£$]|EUR)", title, re.I)
            ),
            *(unit for pattern, unit in _UNSAID.items() if re.search(pattern, headings)),
        ]
        if (
            not sheet.has_header
            and len(sheet.header) == 5
            and re.fullmatch("[A-P]", str(sheet.columns[2][0]))
        ):
            wider.append("p/kWh")  # Octopus's regions
        try:
            unit = reduce(PriceUnit.with_, map(price_unit, self._sayings()))
            for text in wider:
                if unit.kwh is None or unit.is_coin is None:
                    said = price_unit(text)
                    kwh, is_coin = (
                        unit.kwh or said.kwh,
                        said.is_coin if unit.is_coin is None else unit.is_coin,
                    )
                    unit = PriceUnit(kwh, is_coin, unit.currencies or said.currencies)
        except ValueError as error:
            raise self._doubt(f"of the price, {error}; say which", unit=example) from error
        if not unit.is_in(currency):
            own = " or ".join(sorted(unit.currencies)[:3])
            raise sheet.refusal(
                sheet.header_line, f"'{name}' is in {own}, and the tariff's `currency` is {currency}"
            )
        usual = float(np.median(np.abs(prices)))
        is_dear = (
            bool((price_unit(currency).currencies or unit.currencies) & _DEAR_CURRENCIES) and usual > _DEAR
        )
        if (
            unit.kwh is None
            and not unit.is_coin
            and (is_dear or (usual > _SURELY and sheet.find("price") is None))
        ):
            raise self._doubt(
                f"'{name}' names no unit, and {usual:g} is unlikely for a kWh; say which it is", unit=example
            )
        return unit

    def _stamps(self, clock: tzinfo, prices: Floats) -> tuple[Stamps, Floats | None]:
        """And each price's length, if the file gives it."""
        sheet, times, insist = self._sheet, self._times, bool(self._given.clock)
        try:
            stamps = read_stamps(sheet, times, clock, insist=insist, empty=np.isnan(prices))
        except InputError as error:
            if "clock" not in str(error):
                raise
            raise InputError(f"{error}; or name the clock: {self._given.line_with(clock='UTC+1')}") from error
        if not stamps.dated or stamps.yearless:
            raise _undated(sheet, self._given)
        for place, heading in enumerate(sheet.header):
            if (
                is_end(heading)
                and place not in times
                and len(times) == 1
                and all(map(TIME.match, sheet.sample(place)))
            ):
                try:
                    return stamps, read_stamps(
                        sheet, [place], clock, insist=insist, empty=True
                    ).seconds - stamps.seconds
                except InputError:
                    break  # the last may have no end
        return stamps, stamps.lengths_s

    def series(self, clock: tzinfo) -> PriceSeries:
        sheet, place = self._sheet, self._place
        try:
            symbols = (*self._symbols(), self._currency, "€", "$", "£", "¥")
        except ValueError as error:
            raise self._doubt(f"of the price, {error}; say which", unit="EUR/MWh") from error
        prices = sheet.numbers({place: symbols})[place]
        stamps, stated_s = self._stamps(clock, prices)
        rows = np.argsort(stamps.seconds, kind="stable")[: np.isfinite(stamps.seconds).sum()]
        # An export runs on past the last price that is out.
        worded = np.flatnonzero(
            [bool(re.search(r"\d", cell)) for cell in sheet.columns[place][rows].tolist()]
        )
        if len(worded):
            sheet.without(
                np.isin(np.arange(len(prices)), [*rows[: worded[0]], *rows[worded[-1] + 1 :]]),
                "with no price",
            )
            rows = rows[worded[0] : worded[-1] + 1]
        if len(wrong := rows[~(np.abs(prices[rows]) <= LARGEST_PRICE)]):
            cell = str(sheet.columns[place][wrong[0]])
            raise sheet.refusal(sheet.lines[wrong[0]], f"the price '{cell:.60}' is not a number within ±1e9")
        again = np.diff(stamps.seconds[rows], prepend=-np.inf) == 0
        if len(clash := np.flatnonzero(again & (np.diff(prices[rows], prepend=0) != 0))):
            raise self._clash(*rows[clash[0] - 1 : clash[0] + 1].tolist())
        rows = rows[~again]
        if len(rows) < 2:
            raise sheet.refusal(
                sheet.header_line, "one price does not show how long it holds; give two or more"
            )
        edges_s = self._edges_s(
            stamps.seconds[rows], None if stated_s is None else stated_s[rows], sheet.lines[rows]
        )
        unit = self._unit(prices[rows])
        money = ("hundredths of " if unit.is_coin else "") + (
            self._currency or " or ".join(sorted(unit.currencies)) or "money"
        )
        per = {1000.0: "MWh", 1.0: "kWh", None: "kWh, which it does not say"}.get(
            unit.kwh, f"{unit.kwh or 0:g} kWh"
        )
        times = " and ".join(
            f"'{sheet.header[each]}'" if sheet.header[each] else "the first column" for each in self._times
        )
        understood = f"'{sheet.header[place]}' in {money} for a {per}; times from {times}, on {stamps.clock}"
        divisor = (100 if unit.is_coin else 1) * (unit.kwh or 1)
        return PriceSeries(
            sheet.path, tuple(edges_s.tolist()), tuple((prices[rows] / divisor).tolist()), understood
        )

    def _clash(self, one: int, other: int) -> InputError:
        sheet = self._sheet
        cause = f"line {sheet.lines[one]} has another price for the same time"
        for heading, column in zip(sheet.header, sheet.columns, strict=True):
            if (
                column[one] != column[other]
                and re.search(r"[^\W\d_]", column[one])
                and not TIME.match(column[one])
            ):
                where = self._given.where | {heading: column[one]}
                return self._doubt(f"{cause}; pick one '{heading}'", sheet.lines[other], where=where)
        return sheet.refusal(sheet.lines[other], cause)

    def _edges_s(self, starts_s: Floats, stated_s: Floats | None, lines: np.ndarray) -> Floats:
        lengths_s = np.diff(starts_s)
        beside_s = (
            np.maximum(np.append(0, lengths_s[:-1]), np.append(lengths_s[1:], 0))
            if len(lengths_s) > 1
            else lengths_s
        )
        usual_s = beside_s if stated_s is None else np.where(stated_s[:-1] > 0, stated_s[:-1], beside_s)
        if len(gaps := np.flatnonzero(lengths_s > 1.5 * usual_s)):
            cause = f"{lengths_s[gaps[0]] / 60:g} minutes since the price before, and not {usual_s[gaps[0]] / 60:g}"
            raise self._sheet.refusal(lines[gaps[0] + 1], f"there is a gap: {cause}")
        if stated_s is None and is_end(self._sheet.header[self._times[-1]]):
            return np.append(starts_s[0] - lengths_s[0], starts_s)
        last_s = stated_s[-1] if stated_s is not None and 0 < stated_s[-1] <= 366 * 86_400 else lengths_s[-1]
        return np.append(starts_s, starts_s[-1] + last_s)
