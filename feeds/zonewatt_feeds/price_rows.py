"""The rows of a price service's reply: their times, their units, and how long each price stands."""

import json
import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, tzinfo
from itertools import pairwise
from math import inf
from typing import Annotated, Any, NamedTuple
from zoneinfo import ZoneInfo

from pydantic import Field, TypeAdapter

from zonewatt.reading.money import price_unit
from zonewatt.site import Site
from zonewatt.site.feeds import PriceFeed
from zonewatt.site.periods import LARGEST_PRICE
from zonewatt_feeds.openadr.events import FOR_EVER_S
from zonewatt_feeds.spans import Span
from zonewatt_feeds.web import FeedError, making_sense

#: Where rows have no field for their ends, a price lasts no longer than this many of its neighbours.
LONGEST = 1.5
_TIMES = TypeAdapter(list[datetime | None])
_PRICES = TypeAdapter(list[Annotated[float, Field(ge=-LARGEST_PRICE, le=LARGEST_PRICE)] | None])
#: As in HourUTC, startUtc and utc_start; but not in outcome.
_NAMED_UTC = re.compile(r"UTC|Utc|(?<![A-Za-z])utc|utc(?![a-z])")
_SPELLED_OUT = {"megawatt_hour": "MWh", "kilowatt_hour": "kWh"}


class Row(NamedTuple):
    end_s: float | None
    #: For a kWh, in the tariff's currency, with the fees and the tax.
    paid: float | None


class _Given(NamedTuple):
    start: datetime
    end: datetime | None
    paid: float | None


class NoPrices(FeedError):
    """The reply is sound, and has none."""


def prices_in(pages: Sequence[Any], site: Site) -> list[Span]:
    assert site.feeds and site.feeds.prices
    return spans_of(rows_in(pages, site), site.feeds.prices)


def rows_in(pages: Sequence[Any], site: Site) -> dict[float, Row]:
    """By their starts."""
    assert site.feeds and site.feeds.prices
    feed = site.feeds.prices
    clock = _clock_of(feed.time_field, ZoneInfo(feed.timezone or site.timezone))
    ends_clock = _clock_of(feed.end_field, clock)
    rows: dict[float, Row] = {}
    with making_sense():
        given = [each for page in pages for each in _given_in(page, feed, site.tariff.currency)]
        if given and _instants_s(given[0].start, clock)[0] > _instants_s(given[-1].start, clock)[0]:
            given.reverse()
        for start, end, paid in given:
            if start.tzinfo is None and _is_skipped(start, clock):
                continue
            # When the clocks go back, the second row of a local time is an hour after the first.
            first_s, second_s = _instants_s(start, clock)
            start_s = second_s if first_s in rows else first_s
            ends_s = _instants_s(end, ends_clock) if end else []
            end_s = min((each for each in ends_s if each > start_s), default=max(ends_s, default=None))
            if rows.setdefault(start_s, Row(end_s, paid)).paid != paid:
                raise ValueError("two prices for one time; choose the rows with `where`")
    if all(row.paid is None or (row.end_s or inf) <= start_s for start_s, row in rows.items()):
        raise NoPrices("sent no prices" + " in the rows that `where` chooses" * bool(feed.where))
    return rows


def _clock_of(path: str | None, otherwise: tzinfo) -> tzinfo:
    return UTC if _NAMED_UTC.search((path or "").rpartition(".")[2]) else otherwise


def _instants_s(time: datetime, clock: tzinfo) -> list[float]:
    """The two that it may mean. They differ only in the hour in which the clocks change."""
    return [time.replace(tzinfo=time.tzinfo or clock, fold=fold).timestamp() for fold in (0, 1)]


def _is_skipped(time: datetime, clock: tzinfo) -> bool:
    """Some services keep a row for the hour that the clocks leave out."""
    first_s, second_s = _instants_s(time, clock)
    return first_s > second_s


def _given_in(page: Any, feed: PriceFeed, currency: str) -> list[_Given]:
    starts = _TIMES.validate_python(_column(page, feed.time_field or "unix_seconds"))
    prices = _PRICES.validate_python(_column(page, feed.price_field or "price"))
    if not prices:
        return []
    ends = _TIMES.validate_python(_column(page, feed.end_field)) if feed.end_field else [None] * len(starts)
    chosen = {path: _column(page, path) for path in feed.where}
    if any(len(column) != len(starts) for column in (prices, ends, *chosen.values())):
        raise ValueError("its times and prices do not pair up")
    scale = _scale(feed.unit or str(_at(page, "unit")), feed, currency)
    found = []
    for place, (start, end, price) in enumerate(zip(starts, ends, prices, strict=True)):
        if not all(_is_same(chosen[path][place], wanted) for path, wanted in feed.where.items()):
            continue
        if start is None:
            raise ValueError("a price has no time")
        paid = None if price is None else (price * scale + feed.fees) * (1 + feed.tax_percent / 100)
        found.append(_Given(start, end, paid))
    return found


def _is_same(value: Any, wanted: str | None) -> bool:
    """A site file's values are all text."""
    return (value if value is None or isinstance(value, str) else json.dumps(value)) == wanted


def _column(page: Any, path: str) -> list[Any]:
    found = _at(page, path)
    if not isinstance(found, list | None):
        raise ValueError(f"'{path}' is not in a list")
    return found or []


def _at(value: Any, path: str) -> Any:
    """Where the path meets a list, it goes on in each item."""
    if isinstance(value, list):
        return [_at(each, path) for each in value] if path else value
    if not path or value is None:
        return value
    name, _, rest = path.partition(".")
    if not isinstance(value, dict) or name not in value:
        raise ValueError(f"there is no field '{name}'")
    return _at(value[name], rest)


def _scale(text: str, feed: PriceFeed, currency: str) -> float:
    for spelled, short in _SPELLED_OUT.items():
        text = text.replace(spelled, short)
    unit = price_unit(text)
    if unit.kwh is None:
        raise FeedError(f"sends its unit as '{text:.40}'; give the prices' `unit`, such as EUR/MWh")
    if not (feed.exchange_rate or unit.is_in(currency)):
        raise FeedError(f"sends {text:.40}, and the tariff is in {currency}; give its `exchange_rate`")
    return unit.scale * (feed.exchange_rate or 1.0)


def spans_of(rows: Mapping[float, Row], feed: PriceFeed) -> list[Span]:
    """No price outlasts the start of the next."""
    starts_s = sorted(rows)
    gaps_s = [later - earlier for earlier, later in pairwise(starts_s)]
    spans = []
    for place, start_s in enumerate(starts_s):
        end_s, paid = rows[start_s]
        next_s = gaps_s[place] if place < len(gaps_s) else inf
        if feed.end_field:
            lasts_s = min(FOR_EVER_S if end_s is None else end_s - start_s, FOR_EVER_S, next_s)
        else:
            usual_s = max(gaps_s[max(place - 1, 0) : place] + gaps_s[place + 1 : place + 2], default=3600.0)
            lasts_s = next_s if next_s <= LONGEST * usual_s else usual_s
        if paid is not None and lasts_s > 0:
            spans.append(Span(start_s, start_s + lasts_s, round(paid, 9)))
    return spans
