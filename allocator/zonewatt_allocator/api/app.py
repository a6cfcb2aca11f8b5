"""The FastAPI application: its routes, and how refusals become answers."""

from importlib.metadata import version
from typing import Any

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer
from fastapi_offline import FastAPIOffline

from zonewatt.bus.topics import cause_of
from zonewatt_allocator.api import asyncapi, forecasts, history, metrics, peaks, reading, settings, stream
from zonewatt_allocator.api.access import Access, Gate
from zonewatt_allocator.api.context import Allocator, Service
from zonewatt_allocator.api.models import Health, Problem
from zonewatt_allocator.api.pages import add_dashboard, add_docs
from zonewatt_allocator.operator.refusals import NotFound, NotNow, Refused
from zonewatt_allocator.operator.store import StoreError

#: A long list that is wrong in every item would otherwise be answered with as many causes.
_MOST_CAUSES = 10
#: The first that fits an error counts, so the more special come first.
_STATUS = {NotFound: 404, NotNow: 409, Refused: 422, StoreError: 507}
_PROBLEMS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Problem, "description": "Refused, with the reason. Nothing was changed"},
    507: {"model": Problem, "description": "The database failed. Nothing was changed"},
}


def create_app(allocator: Allocator, access: Access) -> FastAPI:
    app = FastAPIOffline(
        title="zonewatt",
        version=version("zonewatt"),
        summary="Inspect a building, and change its priorities, cap and strategy.",
        description="The MQTT contract is in [asyncapi.json](asyncapi.json).",
        docs_url=None,
        redoc_url=None,
        # All is relative, so that a reverse proxy may serve it under any path.
        servers=[{"url": "."}],
    )
    app.state.allocator = allocator
    app.state.frames = stream.Frames(allocator)
    app.add_middleware(Gate, access=access)
    # The gate checks the token. This only describes it, so that /docs offers a field for it.
    token = [Depends(HTTPBearer(auto_error=False))] if access.token else []
    for router in (
        reading.router,
        stream.router,
        settings.router,
        peaks.router,
        forecasts.router,
        history.router,
    ):
        app.include_router(router, prefix="/api/v1", responses=_PROBLEMS, dependencies=token)
    app.include_router(metrics.router, dependencies=token)
    app.include_router(asyncapi.router)
    add_dashboard(app)
    add_docs(app)
    app.get("/healthz", responses={503: {"model": Health}}, tags=["service"])(get_health)
    for kind in _STATUS:
        app.add_exception_handler(kind, _refused)
    app.add_exception_handler(RequestValidationError, _invalid)
    return app


def get_health(service: Service, response: Response) -> Health:
    """503 while the broker is out of reach or the database or the allocator itself is failing."""
    connected = service.bus.ready.is_set()
    trouble = service.hub.store_trouble
    is_failing = service.bus.is_failing
    health = Health(
        ok=connected and not trouble and not is_failing,
        broker=connected,
        database=trouble.text if trouble else "ok",
        failing=is_failing,
    )
    response.status_code = 200 if health.ok else 503
    return health


def _problem(status: int, detail: str) -> Response:
    # A refusal may quote half of a surrogate pair, which UTF-8 cannot carry.
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status)


def _refused(_request: Request, error: Exception) -> Response:
    status = next(status for kind, status in _STATUS.items() if isinstance(error, kind))
    return _problem(status, str(error))


def _invalid(_request: Request, error: Exception) -> Response:
    assert isinstance(error, RequestValidationError)
    causes = []
    for each in error.errors()[:_MOST_CAUSES]:
        # A place begins with "body" or "query", which is worth saying only where no field follows it.
        place = each["loc"][1:] or each["loc"]
        if each["type"] == "json_invalid":
            place = ["body"]
        causes.append(cause_of(each | {"loc": place}))
    return _problem(422, "; ".join(causes))
