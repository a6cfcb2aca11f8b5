"""Prices from a time-stamped CSV. Each holds from its time until the next one's."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from itertools import pairwise
from pathlib import Path

from zonewatt.reading.sheets import Sheet, read_sheet
from zonewatt.reading.times import read_stamps, time_columns
from zonewatt.site.periods import LARGEST_PRICE


@dataclass(frozen=True)
class PriceSeries:
    path: Path
    #: In seconds since 1970: when each price starts, and then when the last one ends.
    edges_s: tuple[float, ...]
    prices: tuple[float, ...]

    @property
    def span(self) -> list[datetime]:
        return [datetime.fromtimestamp(self.edges_s[end], UTC) for end in (0, -1)]


def read_prices(path: Path, clock: tzinfo, currency: str) -> PriceSeries:
    sheet = read_sheet(path, ["price"])
    place = sheet.column("price")
    stamps = read_stamps(sheet, time_columns(sheet), clock)
    if not stamps.dated:
        raise sheet.refusal(sheet.header_line, "there is no column of dates and times; call it 'time'")
    prices, scale = sheet.numbers({place: (currency, "€", "$", "£", "¥")})[place], _scale(sheet, place)
    starts: list[float] = []
    kept: list[float] = []
    lines: list[int] = []
    in_file = list(sheet.rows)
    for index in sorted(range(len(prices)), key=stamps.seconds.__getitem__):
        line, second, price = in_file[index], stamps.seconds[index], prices[index]
        if price is None or abs(price) > LARGEST_PRICE:
            raise sheet.refusal(
                line, f"the price '{sheet.rows[line][place]:.60}' is not a number within ±1e9"
            )
        if starts[-1:] != [second]:
            starts.append(second)
            kept.append(price)
            lines.append(line)
        elif price != kept[-1]:
            raise sheet.refusal(line, f"line {lines[-1]} has another price for the same time")
    if len(starts) < 2:
        raise sheet.refusal(sheet.header_line, "one price does not show how long it holds; give two or more")
    lengths = [end - start for start, end in pairwise(starts)]
    for index, length in enumerate(lengths):
        usual = max(lengths[max(index - 1, 0) : index] + lengths[index + 1 : index + 2], default=length)
        if length > 1.5 * usual:
            cause = f"there is a gap: {length / 60:g} minutes since the price before, and not {usual / 60:g}"
            raise sheet.refusal(lines[index + 1], cause)
    edges_s = (*starts, starts[-1] + lengths[-1])
    return PriceSeries(path, edges_s, tuple(price / scale for price in kept))


def _scale(sheet: Sheet, place: int) -> int:
    """What turns the heading's unit into the currency for a kWh."""
    words = set(re.findall(r"[a-z¢]+", sheet.header[place].lower()))
    cents = words & {"c", "ct", "cent", "cents", "¢", "p", "pence"}
    return (1000 if "mwh" in words else 1) * (100 if cents else 1)
