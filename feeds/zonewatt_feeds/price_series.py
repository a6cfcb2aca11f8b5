"""The one series of prices that the gateway is sent.

On the bus a price holds until the next, and the last for as long as the one before it. So gaps are filled from the
site's own tariff, and a series is never empty.
"""

from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import zip_longest
from math import ceil
from typing import NamedTuple

from zonewatt.messages import ForecastFeed, ForecastPoint
from zonewatt.site import Site
from zonewatt.step.timetable import DAY_S, Timetable
from zonewatt_feeds.spans import Span

#: As many as a forecast on the bus may have.
MOST_POINTS = 10_000
#: Near the year 9999 a time cannot be written.
LATEST_S = datetime(3000, 1, 1, tzinfo=UTC).timestamp()


class _Point(NamedTuple):
    time_s: float
    price: float


def price_feed(spans: Sequence[Span], site: Site, timetable: Timetable, now_s: float) -> ForecastFeed:
    rounded = (Span(round(start_s), round(end_s), price) for start_s, end_s, price in spans)
    spans = [span for span in rounded if 0 <= span.start_s < span.end_s < LATEST_S]
    points: list[_Point] = []
    for span, following in zip_longest(spans, spans[1:]):
        if len(points) > MOST_POINTS and points[-MOST_POINTS].time_s > now_s:
            break  # no more would fit
        points.append(_Point(span.start_s, span.value))
        if following and following.start_s > span.end_s:
            points += _gap_points(span.end_s, following.start_s, site, timetable, now_s)
    if spans and not _ends_at(points, spans[-1].end_s):
        # A point halfway through the last span holds for the other half.
        last = spans[-1]
        points.append(_Point((last.start_s + last.end_s) / 2, last.value))
    points = _within_limit(points, now_s)
    if not points:
        # One that has passed takes the place of the prices that were sent before.
        points = _tariff_points(now_s - 2 * DAY_S, 1, site, timetable)
    dated = [ForecastPoint(time=datetime.fromtimestamp(time_s, UTC), value=price) for time_s, price in points]
    return ForecastFeed(series="price", points=dated)


def _tariff_points(start_s: float, steps: int, site: Site, timetable: Timetable) -> list[_Point]:
    prices = timetable.prices(datetime.fromtimestamp(start_s, UTC), steps).tolist()
    return [_Point(start_s + step * site.step_s, price) for step, price in enumerate(prices)]


def _gap_points(start_s: float, end_s: float, site: Site, timetable: Timetable, now_s: float) -> list[_Point]:
    """The tariff for each step of a gap. One point stands for all of it that is long past."""
    from_s = max(start_s, min(now_s, end_s) - DAY_S)
    long_past = _tariff_points(start_s, 1, site, timetable) if from_s > start_s else []
    steps = ceil((end_s - from_s) / site.step_s)
    return long_past + _tariff_points(from_s, min(steps, MOST_POINTS), site, timetable)


def _ends_at(points: list[_Point], end_s: float) -> bool:
    """Whether the last price would hold until just then."""
    if len(points) < 2:
        return False
    return end_s - points[-1].time_s == points[-1].time_s - points[-2].time_s


def _within_limit(points: list[_Point], now_s: float) -> list[_Point]:
    """If there are too many, those over a day old go first, and then the furthest ahead."""
    excess = max(len(points) - MOST_POINTS, 0)
    old = sum(point.time_s < now_s - DAY_S for point in points)
    first = min(old, excess)
    return points[first : first + MOST_POINTS]
