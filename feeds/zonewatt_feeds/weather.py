"""Open-Meteo's forecast, as two series: outdoor temperature and sun. A bad one does not lose the other."""

from datetime import UTC, datetime, timedelta, timezone
from typing import Any

import httpx
from pydantic import BaseModel, ConfigDict, TypeAdapter

from zonewatt.messages import ForecastFeed, ForecastPoint, ForecastSeries
from zonewatt.site import Site
from zonewatt.site.point import UNITS
from zonewatt.step.timetable import DAY_S
from zonewatt_feeds.web import FeedError, PartlyFailed, Web, parsing_reply

FREE_URL = "https://api.open-meteo.com"
PAID_URL = "https://customer-api.open-meteo.com"
#: Days that are fetched beyond the horizon, so that an outage leaves a forecast; and the most that Open-Meteo has.
SPARE_DAYS = 3
MOST_DAYS = 16
#: As many as a forecast on the bus may have.
MOST_POINTS = 10_000
PATH = "/v1/forecast"
#: Radiation is the mean of the hour before its time.
HALF_HOUR = timedelta(minutes=30)


_VALUES = TypeAdapter(list[float | None], config=ConfigDict(allow_inf_nan=False))


class _Hourly(BaseModel):
    time: list[datetime]
    #: Each is checked on its own.
    temperature_2m: Any = None
    shortwave_radiation: Any = None


class _Reply(BaseModel):
    utc_offset_seconds: int = 0
    hourly_units: dict[str, Any] = {}
    hourly: _Hourly


async def fetch_weather(web: Web, site: Site, key: str | None) -> list[ForecastFeed]:
    assert site.feeds and site.feeds.weather and site.location
    base = httpx.URL(site.feeds.weather.url or (PAID_URL if key else FREE_URL))
    url = base.copy_with(path=base.path.rstrip("/").removesuffix(PATH) + PATH)
    horizon_days = site.horizon_steps * site.step_s // DAY_S
    query: dict[str, Any] = site.location.model_dump() | {
        "hourly": "temperature_2m,shortwave_radiation",
        "timeformat": "unixtime",
        "forecast_days": min(SPARE_DAYS + horizon_days, MOST_DAYS),
    }
    if key:
        query["apikey"] = key
    reply = await web.json("GET", url.copy_merge_params(query))
    return weather_in(reply)


def weather_in(reply: Any) -> list[ForecastFeed]:
    """Raises `PartlyFailed`, with the other series, if one cannot be read."""
    with parsing_reply():
        found = _Reply.model_validate(reply)
        clock = timezone(timedelta(seconds=found.utc_offset_seconds))
        times = [time.replace(tzinfo=time.tzinfo or clock).astimezone(UTC) for time in found.hourly.time]
    feeds = []
    failure = None
    for read in (_outdoor, _sun):
        try:
            with parsing_reply():
                feeds += read(found, times)
        except FeedError as error:
            failure = failure or error
    if failure:
        raise PartlyFailed(str(failure), feeds) from failure
    return feeds


def _outdoor(found: _Reply, times: list[datetime]) -> list[ForecastFeed]:
    unit = found.hourly_units.get("temperature_2m", "°C")
    if unit not in ("°C", "°F"):
        raise ValueError(f"temperatures in {unit!s:.20}")
    scale, offset = UNITS[unit.removeprefix("°")]
    given = _VALUES.validate_python(found.hourly.temperature_2m)
    return [_feed("outdoor_c", times, [each if each is None else scale * each + offset for each in given])]


def _sun(found: _Reply, times: list[datetime]) -> list[ForecastFeed]:
    """Some of its models have none. The gateway's own notice then says so."""
    given = _VALUES.validate_python(found.hourly.shortwave_radiation or [])
    if all(each is None for each in given):
        return []
    unit = found.hourly_units.get("shortwave_radiation", "W/m²")
    if unit != "W/m²":
        raise ValueError(f"the sun in {unit!s:.20}")
    middles = [time - HALF_HOUR for time in times]
    return [_feed("sun_w_per_m2", middles, [None if each is None else max(each, 0.0) for each in given])]


def _feed(series: ForecastSeries, times: list[datetime], values: list[float | None]) -> ForecastFeed:
    if len(values) != len(times):
        raise ValueError(f"{len(values)} values for {len(times)} times")
    points = [
        ForecastPoint(time=time, value=value)
        for time, value in zip(times, values, strict=True)
        if value is not None
    ]
    if not 0 < len(points) <= MOST_POINTS:
        raise ValueError(f"{len(points)} values of {series}")
    return ForecastFeed(series=series, points=points)
