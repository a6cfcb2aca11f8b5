"""Open-Meteo's forecast, as the gateway's two series."""

from datetime import UTC, datetime, timedelta, timezone
from typing import Any, Literal

import httpx
from pydantic import BaseModel, ConfigDict

from zonewatt.messages import ForecastFeed, ForecastPoint, ForecastSeries
from zonewatt.site import Site
from zonewatt.site.points import UNITS
from zonewatt_feeds.web import Web, making_sense

FREE, PAID = "https://api.open-meteo.com", "https://customer-api.open-meteo.com"
PATH = "/v1/forecast"
#: Radiation is the mean of the hour before its time.
HALF_HOUR = timedelta(minutes=30)


class _Units(BaseModel):
    temperature_2m: Literal["°C", "°F"] = "°C"
    shortwave_radiation: Literal["W/m²"] = "W/m²"


class _Hourly(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)
    time: list[datetime]
    temperature_2m: list[float | None]
    shortwave_radiation: list[float | None]


class _Reply(BaseModel):
    utc_offset_seconds: int = 0
    hourly_units: _Units = _Units()
    hourly: _Hourly


async def fetch_weather(web: Web, site: Site, key: str | None) -> list[ForecastFeed]:
    assert site.feeds and site.feeds.weather and site.location
    url = httpx.URL(site.feeds.weather.url or (PAID if key else FREE))
    asked: dict[str, Any] = site.location.model_dump() | {
        "hourly": "temperature_2m,shortwave_radiation",
        "timeformat": "unixtime",
        "forecast_days": min(3 + site.horizon_steps * site.step_s // 86_400, 16),
    }
    url = url.copy_with(path=url.path.rstrip("/").removesuffix(PATH) + PATH)
    return weather_in(await web.json("GET", url.copy_merge_params(asked | ({"apikey": key} if key else {}))))


def weather_in(reply: Any) -> list[ForecastFeed]:
    with making_sense():
        found = _Reply.model_validate(reply)
        clock, hourly = timezone(timedelta(seconds=found.utc_offset_seconds)), found.hourly
        times = [time.replace(tzinfo=time.tzinfo or clock).astimezone(UTC) for time in hourly.time]
        scale, offset = UNITS[found.hourly_units.temperature_2m[1]]
        outdoor_c = [each if each is None else scale * each + offset for each in hourly.temperature_2m]
        sun = [each and max(each, 0.0) for each in hourly.shortwave_radiation]
        return [
            _feed("outdoor_c", times, outdoor_c),
            _feed("sun_w_per_m2", [t - HALF_HOUR for t in times], sun),
        ]


def _feed(series: ForecastSeries, times: list[datetime], values: list[float | None]) -> ForecastFeed:
    if len(values) != len(times):
        raise ValueError(f"{len(values)} values for {len(times)} times")
    points = [
        ForecastPoint(time=t, value=value)
        for t, value in zip(times, values, strict=True)
        if value is not None
    ]
    if not 0 < len(points) <= 10_000:
        raise ValueError(f"{len(points)} values of {series}")
    return ForecastFeed(series=series, points=points)
