"""Asking Energy-Charts, or any JSON address, for today's and tomorrow's prices. Each day stands alone."""

import logging
import re
from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta
from typing import Any
from urllib.parse import quote
from zoneinfo import ZoneInfo

import httpx

from zonewatt.site import Site
from zonewatt.site.feeds import PriceFeed
from zonewatt_feeds.price_rows import NoPrices, Row, prices_in, rows_in, spans_of
from zonewatt_feeds.spans import Span
from zonewatt_feeds.web import FeedError, PartlyFailed, Web, making_sense, printable

log = logging.getLogger(__name__)

ENERGY_CHARTS = "https://api.energy-charts.info"
MOST_PAGES = 10
#: How services say that tomorrow's prices are not out yet.
_NOT_YET = (400, 404, 422)
_PLACEHOLDER = re.compile(r"\{(date|next_date|start|end)(?::([^{}]+))?\}")
#: Energy-Charts' licence for the zones that anyone may use.
_OPEN_LICENCE = re.compile(r"CC[ -]BY[ -]\d")


def _log_terms(terms: str) -> None:
    if terms:
        log.warning("the price service's terms: %s", terms)


async def fetch_prices(
    web: Web, site: Site, key: str | None, today: date, show_terms: Callable[[str], None] = _log_terms
) -> list[Span]:
    """`show_terms` is given those that restrict the use of the prices, or an empty text."""
    assert site.feeds and site.feeds.prices
    feed = site.feeds.prices
    if feed.source == "energy-charts":
        asked = {"bzn": feed.bidding_zone, "start": str(today), "end": str(today + timedelta(2))}
        url = f"{(feed.url or ENERGY_CHARTS).rstrip('/').removesuffix('/price')}/price"
        reply = await web.json("GET", url, params=asked)
        spans = prices_in([reply], site)
        terms = printable(str(reply.get("license_info") or "")) if isinstance(reply, dict) else ""
        show_terms("" if _OPEN_LICENCE.match(terms) else terms[:600])
        return spans

    template = str(feed.url).replace("{key}", quote(key or "", safe=""))
    clock = ZoneInfo(site.timezone)
    addresses = {"today": filled(template, today, clock)}
    if _PLACEHOLDER.search(template):
        addresses["tomorrow"] = filled(template, today + timedelta(1), clock)
    rows: dict[float, Row] = {}
    failures: dict[str, FeedError] = {}
    for day, url in addresses.items():
        try:
            rows |= rows_in(await _pages(web, url, feed), site)
        except FeedError as error:
            if day == "today" or not (isinstance(error, NoPrices) or error.status in _NOT_YET):
                failures[day] = error
    if not rows:
        raise failures["today"]
    for day, failure in failures.items():
        raise PartlyFailed(f"{failure} for {day}", spans_of(rows, feed), failure.retry_after_s) from failure
    return spans_of(rows, feed)


def filled(template: str, day: date, clock: ZoneInfo) -> str:
    """With its placeholders for this day."""
    midnight = datetime.combine(day, time(), clock)
    next_midnight = midnight + timedelta(1)
    moments = {
        "date": midnight,
        "next_date": next_midnight,
        "start": midnight.astimezone(UTC),
        "end": next_midnight.astimezone(UTC),
    }

    def written(placeholder: re.Match[str]) -> str:
        name, form = placeholder.groups()
        moment = moments[name]
        if form in ("unix", "unix_ms"):
            return str(int(moment.timestamp()) * (1000 if form == "unix_ms" else 1))
        usual = "%Y-%m-%dT%H:%M:%SZ" if name in ("start", "end") else "%Y-%m-%d"
        return quote(moment.strftime(form or usual), safe="/:")

    return _PLACEHOLDER.sub(written, template)


async def _pages(web: Web, address: str, feed: PriceFeed) -> list[Any]:
    """Services send the newest first, and may have years of them."""
    first = httpx.URL(address)
    url = first
    pages: list[Any] = []
    while len(pages) < MOST_PAGES and (page := await web.json("GET", url)) is not None:
        pages.append(page)
        if not (feed.next_field and isinstance(page, dict) and (more := page.get(feed.next_field))):
            break
        with making_sense():
            url = url.join(str(more))
        if (url.scheme, url.netloc) != (first.scheme, first.netloc):
            raise FeedError("names a next page on another server, which is not followed")
    return pages
