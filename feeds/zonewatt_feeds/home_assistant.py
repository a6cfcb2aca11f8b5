"""Prices from Home Assistant: every list of priced times in some entities' attributes, or in an action's reply.

Its integrations name their fields in a few usual ways, so the site file need name one only if it is none of these.
"""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from zonewatt.home_assistant import HomeAssistantError, Json, RefusedError, Session, signed_in
from zonewatt.site import Site
from zonewatt.site.feeds import PriceFeed
from zonewatt_feeds.price_rows import NoPrices, prices_in
from zonewatt_feeds.prices import filled
from zonewatt_feeds.spans import Span
from zonewatt_feeds.web import FeedError

#: The first of each that a row has is taken. What is paid comes before a wholesale price.
TIME_FIELDS = ("start", "start_time", "startsAt", "time", "valid_from", "from")
END_FIELDS = ("end", "end_time", "valid_to", "till", "to")
PRICE_FIELDS = ("value_inc_vat", "per_kwh", "total", "price", "value")


async def fetch_its_prices(site: Site, token: str, today: date) -> list[Span]:
    assert site.feeds and site.feeds.prices and site.gateway and site.gateway.home_assistant
    feed = site.feeds.prices
    try:
        async with signed_in(site.gateway.home_assistant.url, token) as session:
            if feed.action:
                replies = await _replies(session, feed, today, ZoneInfo(site.timezone))
            else:
                replies = await _attributes(session, feed.entity)
    except HomeAssistantError as error:
        raise FeedError(f"is Home Assistant, which {error}") from error
    return prices_among(replies, site)


async def _attributes(session: Session, entity_ids: list[str]) -> list[Json]:
    event = await session.first_event("subscribe_entities", entity_ids=entity_ids)
    # Home Assistant shortens both "added" entities and their "attributes" to "a".
    states = event.get("a", {})
    if missing := [each for each in entity_ids if each not in states]:
        raise FeedError(f"is Home Assistant, which has no {missing[0]}")
    return [states[each].get("a", {}) for each in entity_ids]


async def _replies(session: Session, feed: PriceFeed, today: date, clock: ZoneInfo) -> list[Json]:
    """For today, and for tomorrow if the data names a day. Tomorrow's may not be out yet."""

    def data_for(day: date) -> dict[str, str]:
        return {key: filled(value, day, clock) for key, value in feed.data.items()}

    todays = data_for(today)
    tomorrows = data_for(today + timedelta(days=1))
    replies = [await session.call(str(feed.action), todays, return_response=True)]
    try:
        if tomorrows != todays:
            replies.append(await session.call(str(feed.action), tomorrows, return_response=True))
    except RefusedError:
        return replies
    return replies


def prices_among(replies: list[Json], site: Site) -> list[Span]:
    assert site.feeds and site.feeds.prices
    feed = site.feeds.prices
    rows = [row for reply in replies for row in _rows_in(reply, feed)]
    if not rows:
        raise NoPrices("sent no list of times with prices; name its `time_field` and `price_field`")
    units = [reply["unit_of_measurement"] for reply in replies if reply.get("unit_of_measurement")]
    if not (feed.unit or units):
        raise FeedError("does not say its unit; give the prices' `unit`, such as EUR/kWh")
    has_ends = all(row["end"] for row in rows)
    as_json = {
        "time_field": "start",
        "end_field": "end" if has_ends else None,
        "price_field": "price",
        "unit": feed.unit or str(units[0]),
    }
    feeds = site.feeds.model_copy(update={"prices": feed.model_copy(update=as_json)})
    return prices_in([rows], site.model_copy(update={"feeds": feeds}))


def _rows_in(value: Any, feed: PriceFeed) -> Iterator[Json]:
    """The priced times in any list, however it is nested. Each keeps its own fields too, for `where`."""
    if isinstance(value, dict):
        for inner in value.values():
            yield from _rows_in(inner, feed)
    elif isinstance(value, list):
        for item in value:
            row = _row(item, feed) if isinstance(item, dict) else None
            if row:
                yield row
            else:
                yield from _rows_in(item, feed)


def _row(item: Json, feed: PriceFeed) -> Json | None:
    def first(given: str | None, usual: tuple[str, ...]) -> str | None:
        names = [given] if given else usual
        return next((name for name in names if name in item), None)

    time_field = first(feed.time_field, TIME_FIELDS)
    price_field = first(feed.price_field, PRICE_FIELDS)
    end_field = first(feed.end_field, END_FIELDS)
    if not (time_field and price_field):
        return None
    return item | {
        "start": item[time_field],
        "end": item[end_field] if end_field else None,
        "price": item[price_field],
    }
