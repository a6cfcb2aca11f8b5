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
from zonewatt_feeds.web import FeedError, parsing_reply

#: Where rows have no field for their ends, a price lasts until the next, unless that is this many times further off
#: than its neighbours are: then rows are missing.
LONGEST_GAP = 1.5
#: How long a price lasts if it has no neighbours to go by.
USUAL_PERIOD_S = 3600.0
_TIMES = TypeAdapter(list[datetime | None])
_PRICES = TypeAdapter(list[Annotated[float, Field(ge=-LARGEST_PRICE, le=LARGEST_PRICE)] | None])
#: As in HourUTC, startUtc and utc_start; but not in outcome.
_NAMED_UTC = re.compile(r"UTC|Utc|(?<![A-Za-z])utc|utc(?![a-z])")
_SPELLED_OUT = {"megawatt_hour": "MWh", "kilowatt_hour": "kWh"}


class Row(NamedTuple):
    end_s: float | None
    #: For a kWh, in the tariff's currency, with the fees and the tax.
    paid: float | None


class _SentRow(NamedTuple):
    start: datetime
    end: datetime | None
    paid: float | None


class _Instants(NamedTuple):
    """The two moments that a local time may mean. They differ only in the hour in which the clocks change."""

    first_s: float
    second_s: float


class NoPrices(FeedError):
    """The reply is valid, and has no prices."""


def prices_in(pages: Sequence[Any], site: Site) -> list[Span]:
    assert site.feeds and site.feeds.prices
    return spans_of(rows_in(pages, site), site.feeds.prices)


def rows_in(pages: Sequence[Any], site: Site) -> dict[float, Row]:
    """The rows of all pages, by when each starts."""
    assert site.feeds and site.feeds.prices
    feed = site.feeds.prices
    clock = _clock_of(feed.time_field, ZoneInfo(feed.timezone or site.timezone))
    ends_clock = _clock_of(feed.end_field, clock)
    rows: dict[float, Row] = {}
    with parsing_reply():
        given = [each for page in pages for each in _sent_rows(page, feed, site.tariff.currency)]
        if given and _instants(given[0].start, clock).first_s > _instants(given[-1].start, clock).first_s:
            given.reverse()  # it came with the newest first
        for start, end, paid in given:
            if start.tzinfo is None and _is_skipped(start, clock):
                continue
            # When the clocks go back, the second row of a local time is an hour after the first.
            first_s, second_s = _instants(start, clock)
            start_s = second_s if first_s in rows else first_s
            end_s = _end_s(end, ends_clock, start_s) if end else None
            kept = rows.setdefault(start_s, Row(end_s, paid))
            if kept.paid != paid:
                raise ValueError("two prices for one time; choose the rows with `where`")
    if all(row.paid is None or (row.end_s or inf) <= start_s for start_s, row in rows.items()):
        raise NoPrices("sent no prices in the rows that `where` chooses" if feed.where else "sent no prices")
    return rows


def _clock_of(path: str | None, otherwise: tzinfo) -> tzinfo:
    """The time zone of a field's times: UTC if its name says so."""
    field_name = (path or "").split(".")[-1]
    return UTC if _NAMED_UTC.search(field_name) else otherwise


def _instants(time: datetime, clock: tzinfo) -> _Instants:
    zoned = time.replace(tzinfo=time.tzinfo or clock)
    return _Instants(zoned.replace(fold=0).timestamp(), zoned.replace(fold=1).timestamp())


def _end_s(end: datetime, clock: tzinfo, start_s: float) -> float:
    """Of the moments that it may mean, the first that is after the start."""
    instants = _instants(end, clock)
    return min((end_s for end_s in instants if end_s > start_s), default=max(instants))


def _is_skipped(time: datetime, clock: tzinfo) -> bool:
    """Some services keep a row for the hour that the clocks leave out."""
    instants = _instants(time, clock)
    return instants.first_s > instants.second_s


def _sent_rows(page: Any, feed: PriceFeed, currency: str) -> list[_SentRow]:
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
        found.append(_SentRow(start, end, paid))
    return found


def _is_same(value: Any, wanted: str | None) -> bool:
    """A site file's values are all text."""
    if value is None or isinstance(value, str):
        return value == wanted
    return json.dumps(value) == wanted


def _column(page: Any, path: str) -> list[Any]:
    found = _at(page, path)
    if not isinstance(found, list | None):
        raise ValueError(f"'{path}' is not in a list")
    return found or []


def _at(value: Any, path: str) -> Any:
    """The value at a dotted path. Where the path meets a list, it goes on in each item."""
    if isinstance(value, list):
        return [_at(each, path) for each in value] if path else value
    if not path or value is None:
        return value
    name, _, rest = path.partition(".")
    if not isinstance(value, dict) or name not in value:
        raise ValueError(f"there is no field '{name}'")
    return _at(value[name], rest)


def _scale(text: str, feed: PriceFeed, currency: str) -> float:
    """What turns a price in this unit into one for a kWh, in the tariff's currency."""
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
            gap_before_s = gaps_s[max(place - 1, 0) : place]
            gap_after_s = gaps_s[place + 1 : place + 2]
            usual_s = max(gap_before_s + gap_after_s, default=USUAL_PERIOD_S)
            lasts_s = next_s if next_s <= LONGEST_GAP * usual_s else usual_s
        if paid is not None and lasts_s > 0:
            spans.append(Span(start_s, start_s + lasts_s, round(paid, 9)))
    return spans
