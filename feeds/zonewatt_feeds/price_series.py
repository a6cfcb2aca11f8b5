"""The one series of prices that the gateway is sent."""

from collections.abc import Sequence
from datetime import UTC, datetime

from zonewatt.messages import ForecastFeed, ForecastPoint
from zonewatt.site import Site
from zonewatt.step.timetable import Timetable
from zonewatt_feeds.spans import Span

MOST_POINTS = 10_000
#: Near the year 9999 a time cannot be written.
LATEST_S = datetime(3000, 1, 1, tzinfo=UTC).timestamp()


def price_feed(spans: Sequence[Span], site: Site, timetable: Timetable, now_s: float) -> ForecastFeed:
    """On the bus a price holds until the next, and the last as long as the one before. So gaps get the site's
    own tariff, and with no prices at all one that has passed is sent."""
    whole_seconds = (Span(round(start_s), round(end_s), price) for start_s, end_s, price in spans)
    spans = [each for each in whole_seconds if 0 <= each.start_s < each.end_s < LATEST_S]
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
