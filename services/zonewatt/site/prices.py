"""Prices from a time-stamped table, as markets export them. Each holds from its time until the next one's.

The column, the unit and the clock are the file's own. Where it leaves one in doubt, the refusal shows the
candidates as lines for the site file. A gap is filled from the day before it; `references` keeps a run out of one.
"""

import logging
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from zonewatt.errors import InputError
from zonewatt.horizon import Floats, Places
from zonewatt.reading.clocks import local_text
from zonewatt.reading.intervals import Intervals, read_intervals
from zonewatt.reading.money import PriceUnit, price_unit
from zonewatt.reading.numbers import is_no_value
from zonewatt.reading.price_columns import PRICE_WORD, PriceColumn, convention_of
from zonewatt.reading.stamps import DAY_S
from zonewatt.reading.timed_table import TimedTable, read_timed_table
from zonewatt.site.periods import LARGEST_PRICE
from zonewatt.site.timed_file import TimedFile

log = logging.getLogger(__name__)

MAX_PRICES = 1_000_000
#: The next price may come this many usual lengths later before there is a gap.
_LATE = 1.5


def _for_energy(unit: str) -> str:
    if price_unit(unit).kwh is None:
        raise ValueError(f"'{unit}' should be such as EUR/MWh or p/kWh")
    return unit


class PriceFile(TimedFile):
    unit: Annotated[str, AfterValidator(_for_energy)] | None = None


@dataclass(frozen=True)
class Gap:
    start_s: float
    end_s: float
    #: With the file and the line.
    cause: str


@dataclass(frozen=True)
class PriceSeries:
    path: Path
    #: In seconds since 1970: when each price starts, and then when the last one ends.
    edges_s: tuple[float, ...]
    prices: tuple[float, ...]
    #: How the file was read.
    understood: str = ""
    #: What its first and last rows were read as, to hold against the file.
    examples: tuple[str, ...] = ()
    #: Where the prices are not the file's own.
    gaps: tuple[Gap, ...] = ()

    @property
    def span(self) -> list[datetime]:
        return [datetime.fromtimestamp(self.edges_s[end], UTC) for end in (0, -1)]


def read_prices(path: Path, clock: tzinfo, currency: str, given: PriceFile) -> PriceSeries:
    table = read_timed_table(
        path, given.for_reader("tariff", "prices"), [given.column or "price"], MAX_PRICES
    )
    return _Reader(table, clock, currency).series()


class _Reader:
    def __init__(self, table: TimedTable, clock: tzinfo, currency: str) -> None:
        self._table = table
        self._sheet = table.sheet
        self._clock = clock
        self._currency = currency
        self._convention = convention_of(table, clock)
        self._column = PriceColumn(table, currency, self._convention)
        self._place = self._column.place
        symbols = (*self._column.symbols(), currency, "€", "$", "£", "¥")
        self._numbers = table.numbers({self._place: symbols})[self._place]

    def series(self) -> PriceSeries:
        sheet = self._sheet
        intervals = self._intervals()
        rows = self._rows_in_order(intervals.seconds)
        starts_s, ends_s, gaps = self._spans(intervals, rows)
        unit = self._column.unit(self._numbers)
        prices = self._numbers[rows] / unit.divisor
        examples = tuple(
            f"line {sheet.lines[rows[end]]}, '{sheet.text_at(rows[end], self._table.times):.60}' and "
            f"'{sheet.text_at(rows[end], [self._place]):.40}', is {prices[end]:g} a kWh "
            f"from {local_text(starts_s[end], self._clock)} to {local_text(ends_s[end], self._clock)}"
            for end in (0, -1)
        )
        known = np.isfinite(prices)
        edges_s, prices = _filled(starts_s[known], ends_s[known], prices[known], gaps)
        if gaps:
            more = f", as in {len(gaps) - 1:,} more gap(s)" * (len(gaps) > 1)
            log.warning("%s. The prices of the day before stand in%s", gaps[0].cause, more)
        if intervals.ends_doubt:
            log.warning("%s", self._table.keys.told(intervals.ends_doubt))
        understood = f"'{sheet.header[self._place]}' in {self._in_words(unit)}; {intervals.understood}"
        return PriceSeries(
            sheet.path, tuple(edges_s.tolist()), tuple(prices.tolist()), understood, examples, gaps
        )

    def _in_words(self, unit: PriceUnit) -> str:
        coins = {100: "hundredths of ", 1000: "thousandths of "}.get(unit.coins or 1, "")
        money = self._currency or " or ".join(sorted(unit.currencies)) or "money"
        energies = {1000.0: "MWh", 1.0: "kWh", None: "kWh, which it does not say"}
        return f"{coins}{money} for a {energies.get(unit.kwh, f'{unit.kwh or 0:g} kWh')}"

    def _intervals(self) -> Intervals:
        table = self._table
        # Several series would muddle the reading of the clock, so they are told apart first.
        if table.repeats_times() and table.differs_at_a_time(self._place):
            doubt = table.series_doubt(
                self._place, "there are several prices for each time", PRICE_WORD.search
            )
            if doubt:
                raise table.keys.refusal(doubt)
        intervals = read_intervals(table, self._clock, np.isnan(self._numbers), self._convention)
        if intervals.clock_doubt:
            raise table.keys.refusal(intervals.clock_doubt)
        return intervals

    def _rows_in_order(self, seconds: Floats) -> Places:
        """One for each time, from the first price to the last. Those between may have none."""
        sheet = self._sheet
        numbers = self._numbers
        rows = np.lexsort((np.isnan(numbers), seconds))[: np.isfinite(seconds).sum()]
        for row in rows[~(np.abs(numbers[rows]) <= LARGEST_PRICE)].tolist():
            if not is_no_value(cell := sheet.text_at(row, [self._place])):
                raise sheet.refusal(sheet.lines[row], f"the price '{cell:.60}' is not a number within ±1e9")
        again = np.diff(seconds[rows], prepend=-np.inf) == 0
        if len(clash := np.flatnonzero(again & (np.abs(np.diff(numbers[rows], prepend=0)) > 0))):
            raise self._clash(*sorted(rows[clash[0] - 1 : clash[0] + 1].tolist()))
        rows = rows[~again]
        priced = np.flatnonzero(np.isfinite(numbers[rows]))
        if len(priced) < 2:
            found = "one price does not show how long it holds" if len(priced) else "there are no prices"
            raise sheet.refusal(sheet.header_line, f"{found}; give two or more")
        # An export runs on past the last price that is out.
        outer = np.concatenate([rows[: priced[0]], rows[priced[-1] + 1 :]])
        sheet.without(np.isin(np.arange(len(numbers)), outer), "with no price")
        kept: Places = rows[priced[0] : priced[-1] + 1]
        return kept

    def _clash(self, one: int, other: int) -> InputError:
        sheet = self._sheet
        cause = f"line {sheet.lines[one]} has another price for the same time"
        if doubt := self._table.series_doubt(self._place, f"{cause} as line {sheet.lines[other]}"):
            return self._table.keys.refusal(doubt)
        return sheet.refusal(sheet.lines[other], cause)

    def _spans(self, intervals: Intervals, rows: Places) -> tuple[Floats, Floats, tuple[Gap, ...]]:
        """Each row's start and end, and the gaps among them."""
        seconds = intervals.seconds[rows]
        steps_s = np.diff(seconds)
        usual_s = (
            np.maximum(np.append(0, steps_s[:-1]), np.append(steps_s[1:], 0)) if len(rows) > 2 else steps_s
        )
        last_s = None
        if intervals.stated_s is not None:
            stated_s = intervals.stated_s[rows]
            usual_s = np.where(stated_s[:-1] > 0, stated_s[:-1], usual_s)
            last_s = stated_s[-1] if 0 < stated_s[-1] <= 366 * DAY_S else None
        is_late = steps_s > _LATE * usual_s
        lengths_s = np.where(is_late, usual_s, steps_s)
        if intervals.are_ends:
            starts_s = seconds - np.append(lengths_s[0], lengths_s)
            ends_s = seconds
        else:
            starts_s = seconds
            ends_s = seconds + np.append(lengths_s, last_s or lengths_s[-1])
        sheet = self._sheet
        gaps = []
        for at in np.flatnonzero(is_late).tolist():
            cause = f"there is a gap: {steps_s[at] / 60:g} minutes since the price before, and not {usual_s[at] / 60:g}"
            gaps.append(
                Gap(ends_s[at], starts_s[at + 1], f"{sheet.path}:{sheet.lines[rows[at + 1]]}: {cause}")
            )
        is_blank = np.isnan(self._numbers[rows])
        for first, after in np.flatnonzero(np.diff(is_blank, prepend=False)).reshape(-1, 2).tolist():
            cause = f"the price '{sheet.text_at(rows[first], [self._place]):.60}' is not a number"
            gaps.append(
                Gap(starts_s[first], ends_s[after - 1], f"{sheet.path}:{sheet.lines[rows[first]]}: {cause}")
            )
        return starts_s, ends_s, tuple(sorted(gaps, key=lambda gap: gap.start_s))


def _filled(starts_s: Floats, ends_s: Floats, prices: Floats, gaps: tuple[Gap, ...]) -> tuple[Floats, Floats]:
    """The edges and the prices, with each gap as the day before it was; or on the first day, as the first price."""
    all_starts_s = [starts_s]
    all_prices = [prices]
    count = len(prices)
    for gap in gaps:
        before = max(int(starts_s.searchsorted(gap.start_s)) - 1, 0)
        length_s = ends_s[before] - starts_s[before]
        count += (gap.end_s - gap.start_s) // length_s
        if count > 2 * MAX_PRICES:
            raise InputError(f"{gap.cause}, which is too long to fill")
        times_s = np.arange(gap.start_s, gap.end_s, length_s)
        like_s = gap.start_s - DAY_S + (times_s - gap.start_s) % DAY_S
        all_starts_s.append(times_s)
        all_prices.append(prices[(starts_s.searchsorted(like_s, side="right") - 1).clip(0)])
    edges_s, order = np.unique(np.concatenate(all_starts_s), return_index=True)
    return np.append(edges_s, ends_s[-1]), np.concatenate(all_prices)[order]
