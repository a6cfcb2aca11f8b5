"""Prices from Energy-Charts or from any JSON address, and the one series that the gateway is sent."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from typing import Annotated, Any
from urllib.parse import quote
from zoneinfo import ZoneInfo

import httpx
from pydantic import Field, TypeAdapter

from zonewatt.messages import ForecastFeed, ForecastPoint
from zonewatt.reading.money import price_unit
from zonewatt.site import Site
from zonewatt.site.feeds import PriceFeed
from zonewatt.site.periods import LARGEST_PRICE
from zonewatt.step.timetable import Timetable
from zonewatt_feeds.spans import Span
from zonewatt_feeds.web import FeedError, Web, making_sense

ENERGY_CHARTS = "https://api.energy-charts.info"
MOST_PAGES, MOST_POINTS = 10, 10_000
#: A price with no end of its own lasts until the next, but no longer than this many of its neighbours.
LONGEST = 1.5
_TIMES = TypeAdapter(list[datetime | None])
_PRICES = TypeAdapter(list[Annotated[float, Field(ge=-LARGEST_PRICE, le=LARGEST_PRICE)] | None])


async def fetch_prices(web: Web, site: Site, key: str | None, today: date) -> list[Span]:
    assert site.feeds and site.feeds.prices
    feed, days = site.feeds.prices, [today, today + timedelta(1)]
    if feed.source == "energy-charts":
        asked = {"bzn": feed.bidding_zone, "start": str(today), "end": str(today + timedelta(2))}
        url = f"{(feed.url or ENERGY_CHARTS).rstrip('/').removesuffix('/price')}/price"
        return prices_in([await web.json("GET", url, params=asked)], site)
    pages, template = [], str(feed.url).replace("{key}", quote(key or "", safe=""))
    for url in dict.fromkeys(template.replace("{date}", str(day)) for day in days):
        try:
            pages += await _pages(web, httpx.URL(url), feed)
        except FeedError as error:
            if not (pages and error.status == 404):  # tomorrow's are not out yet
                raise
    return prices_in(pages, site)


async def _pages(web: Web, first: httpx.URL, feed: PriceFeed) -> list[Any]:
    """Services send the newest first, and may have years of them."""
    pages, url = list[Any](), first
    while len(pages) < MOST_PAGES and (page := await web.json("GET", url)) is not None:
        pages.append(page)
        if not (feed.next_field and isinstance(page, dict) and (more := page.get(feed.next_field))):
            break
        with making_sense():
            url = url.join(str(more))
        if (url.scheme, url.netloc) != (first.scheme, first.netloc):
            raise FeedError("names a next page on another server, which is not followed")
    return pages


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


def prices_in(pages: Sequence[Any], site: Site) -> list[Span]:
    """For a kWh, in the tariff's currency, with the fees and the tax."""
    assert site.feeds and site.feeds.prices
    feed, clock = site.feeds.prices, ZoneInfo(site.timezone)
    found: dict[float, tuple[float | None, float | None]] = {}

    def seconds(page: Any, path: str) -> list[float | None]:
        return [
            t.replace(tzinfo=t.tzinfo or clock).timestamp() if t else None
            for t in _TIMES.validate_python(_at(page, path))
        ]

    with making_sense():
        for page in pages:
            scale = _scale(feed.unit or str(_at(page, "unit")), feed, site.tariff.currency)
            starts = seconds(page, feed.time_field or "unix_seconds")
            ends = seconds(page, feed.end_field) if feed.end_field else [None] * len(starts)
            prices = _PRICES.validate_python(_at(page, feed.price_field or "price"))
            if len(prices) != len(starts) or None in starts:
                raise ValueError("its times and prices do not pair up")
            for start_s, end_s, price in zip(starts, ends, prices, strict=True):
                paid = None if price is None else (price * scale + feed.fees) * (1 + feed.tax_percent / 100)
                if found.setdefault(start_s or 0.0, (end_s, paid))[1] != paid:
                    raise ValueError("two prices for one time")
        starts_s, spans = sorted(found), []
        gaps_s = [later - earlier for earlier, later in pairwise(starts_s)]
        for place, start_s in enumerate(starts_s):
            end_s, paid = found[start_s]
            usual_s = max(gaps_s[max(place - 1, 0) : place] + gaps_s[place + 1 : place + 2], default=3600.0)
            next_s = gaps_s[place] if place < len(gaps_s) else float("inf")
            lasts_s = (
                min(end_s - start_s, next_s) if end_s else next_s if next_s <= LONGEST * usual_s else usual_s
            )
            spans += (
                [Span(start_s, start_s + lasts_s, round(paid, 9))] if paid is not None and lasts_s > 0 else []
            )
        if not spans:
            raise ValueError("no prices")
    return spans


def _scale(text: str, feed: PriceFeed, currency: str) -> float:
    unit = price_unit(text)
    if unit.kwh is None:
        raise ValueError(f"the unit '{text:.40}' is not a price for some energy")
    if not (feed.exchange_rate or unit.is_in(currency)):
        raise FeedError(f"sends {text:.40}, and the tariff is in {currency}; give its `exchange_rate`")
    return unit.scale * (feed.exchange_rate or 1.0)


def price_feed(spans: Sequence[Span], site: Site, timetable: Timetable, now_s: float) -> ForecastFeed:
    """On the bus a price holds until the next, and the last as long as the one before. So gaps get the site's
    own tariff, and with no prices at all one that has passed is sent."""
    found: list[tuple[float, float]] = []

    def own(start_s: float, steps: int) -> list[tuple[float, float]]:
        prices = timetable.prices(datetime.fromtimestamp(start_s, UTC), steps).tolist()
        return [(start_s + step * site.step_s, price) for step, price in enumerate(prices)]

    for span, following in zip(spans, [*spans[1:], None], strict=False):
        if len(found) > MOST_POINTS and found[-MOST_POINTS][0] > now_s:
            break  # no more would fit
        found.append((span.start_s, span.value))
        if following and following.start_s > span.end_s:
            from_s = max(span.end_s, min(now_s, following.start_s) - 86_400)
            found += own(span.end_s, 1) * (from_s > span.end_s)
            found += own(from_s, min(-int((from_s - following.start_s) // site.step_s), MOST_POINTS))
    if spans and (len(found) < 2 or spans[-1].end_s - found[-1][0] != found[-1][0] - found[-2][0]):
        found.append(((spans[-1].start_s + spans[-1].end_s) / 2, spans[-1].value))
    past = sum(time_s < now_s - 86_400 for time_s, _ in found)
    found = found[min(past, max(len(found) - MOST_POINTS, 0)) :][:MOST_POINTS] or own(now_s - 2 * 86_400, 1)
    points = [ForecastPoint(time=datetime.fromtimestamp(time_s, UTC), value=price) for time_s, price in found]
    return ForecastFeed(series="price", points=points)
