"""Today's and tomorrow's prices, from Energy-Charts or any JSON address. One day's failure does not lose the other."""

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
from zonewatt_feeds.web import FeedError, PartlyFailed, Web, parsing_reply, printable

log = logging.getLogger(__name__)

ENERGY_CHARTS = "https://api.energy-charts.info"
#: Services send the newest prices first, and may have years of them.
MOST_PAGES = 10
#: Of a licence, as a notice shows it.
MOST_TERMS_CHARACTERS = 600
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
    """`show_terms` is given any terms that restrict the use of the prices, or an empty text."""
    assert site.feeds and site.feeds.prices
    feed = site.feeds.prices
    if feed.source == "energy-charts":
        return await _from_energy_charts(web, site, feed, today, show_terms)
    return await _from_address(web, site, feed, key, today)


async def _from_energy_charts(
    web: Web, site: Site, feed: PriceFeed, today: date, show_terms: Callable[[str], None]
) -> list[Span]:
    query = {"bzn": feed.bidding_zone, "start": str(today), "end": str(today + timedelta(days=2))}
    base = (feed.url or ENERGY_CHARTS).rstrip("/").removesuffix("/price")
    reply = await web.json("GET", f"{base}/price", params=query)
    spans = prices_in([reply], site)
    terms = printable(str(reply.get("license_info") or "")) if isinstance(reply, dict) else ""
    show_terms("" if _OPEN_LICENCE.match(terms) else terms[:MOST_TERMS_CHARACTERS])
    return spans


async def _from_address(web: Web, site: Site, feed: PriceFeed, key: str | None, today: date) -> list[Span]:
    template = str(feed.url).replace("{key}", quote(key or "", safe=""))
    clock = ZoneInfo(site.timezone)
    addresses = {"today": filled(template, today, clock)}
    if _PLACEHOLDER.search(template):
        addresses["tomorrow"] = filled(template, today + timedelta(days=1), clock)
    rows: dict[float, Row] = {}
    failures: dict[str, FeedError] = {}
    for day, url in addresses.items():
        try:
            rows |= rows_in(await _pages(web, url, feed), site)
        except FeedError as error:
            is_not_out_yet = isinstance(error, NoPrices) or error.status in _NOT_YET
            if day == "today" or not is_not_out_yet:
                failures[day] = error
    if not rows:
        raise failures["today"]
    if failures:
        day, failure = next(iter(failures.items()))
        raise PartlyFailed(f"{failure} for {day}", spans_of(rows, feed), failure.retry_after_s) from failure
    return spans_of(rows, feed)


def filled(template: str, day: date, clock: ZoneInfo) -> str:
    """The template, with placeholders such as {date} filled in for this day."""
    midnight = datetime.combine(day, time(), clock)
    next_midnight = midnight + timedelta(days=1)
    moments = {
        "date": midnight,
        "next_date": next_midnight,
        "start": midnight.astimezone(UTC),
        "end": next_midnight.astimezone(UTC),
    }

    def written(placeholder: re.Match[str]) -> str:
        name, form = placeholder.groups()
        moment = moments[name]
        if form == "unix":
            return str(int(moment.timestamp()))
        if form == "unix_ms":
            return str(int(moment.timestamp()) * 1000)
        usual = "%Y-%m-%dT%H:%M:%SZ" if name in ("start", "end") else "%Y-%m-%d"
        return quote(moment.strftime(form or usual), safe="/:")

    return _PLACEHOLDER.sub(written, template)


async def _pages(web: Web, address: str, feed: PriceFeed) -> list[Any]:
    """The reply and the pages that follow it, all from one server."""
    first = httpx.URL(address)
    url = first
    pages: list[Any] = []
    while len(pages) < MOST_PAGES:
        page = await web.json("GET", url)
        if page is None:
            break
        pages.append(page)
        more = page.get(feed.next_field) if feed.next_field and isinstance(page, dict) else None
        if not more:
            break
        with parsing_reply():
            url = url.join(str(more))
        if (url.scheme, url.netloc) != (first.scheme, first.netloc):
            raise FeedError("names a next page on another server, which is not followed")
    return pages
