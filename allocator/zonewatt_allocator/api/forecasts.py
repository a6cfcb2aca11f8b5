"""The route by which a forecast reaches the gateway, for callers that do not speak MQTT."""

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, ConfigDict, Field

from zonewatt.messages import ForecastFeed, ForecastPoints, ForecastSeries
from zonewatt_allocator.api.context import Service
from zonewatt_allocator.api.models import ForecastView, Problem
from zonewatt_allocator.operator.refusals import Refused

router = APIRouter(tags=["forecasts"])


class NewForecast(BaseModel):
    model_config = ConfigDict(extra="forbid")
    points: ForecastPoints = Field(
        description="Times rise, and have an offset",
        examples=[[{"time": "2026-07-10T14:00+08:00", "value": 35.5}]],
    )


@router.put("/forecast/{series}", responses={503: {"model": Problem, "description": "The broker is down"}})
def put_forecast(series: ForecastSeries, new: NewForecast, service: Service) -> ForecastView:
    """Replace the forecast of one series. The gateway uses it; plant-sim has its own weather."""
    try:
        feed = ForecastFeed(series=series, points=new.points)
    except ValueError as error:
        raise Refused(str(error)) from error
    with service.held() as hub:
        if not service.bus.ready.is_set():
            raise HTTPException(503, "the broker is out of reach, so the forecast was not sent; try again")
        hub.relay(feed)
    return ForecastView(
        series=series, points=len(new.points), start=new.points[0].time, end=new.points[-1].time
    )
