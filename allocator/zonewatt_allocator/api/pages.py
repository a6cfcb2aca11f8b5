"""The dashboard's files, and the page of the routes. Nothing comes from outside, and every address is relative."""

from pathlib import Path

from fastapi import FastAPI
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse, HTMLResponse, Response
from fastapi.staticfiles import StaticFiles
from plotly.offline import get_plotlyjs

_FOLDER = Path(__file__).parents[1] / "dashboard"
# plotly writes styles into the page.
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; base-uri 'none'"


def add_dashboard(app: FastAPI) -> None:
    @app.get("/", include_in_schema=False)
    def page() -> FileResponse:
        return FileResponse(_FOLDER / "index.html", headers={"Content-Security-Policy": _POLICY})

    @app.get("/plotly.min.js", include_in_schema=False)
    def plotly() -> Response:
        return Response(
            get_plotlyjs(), media_type="text/javascript", headers={"Cache-Control": "max-age=86400"}
        )

    app.mount("/dashboard", StaticFiles(directory=_FOLDER))


def add_docs(app: FastAPI) -> None:
    """`FastAPIOffline` serves its files."""

    @app.get("/docs", include_in_schema=False)
    def docs() -> HTMLResponse:
        return get_swagger_ui_html(
            openapi_url="openapi.json",
            title="zonewatt: the REST API",
            swagger_js_url="static-offline-docs/swagger-ui-bundle.js",
            swagger_css_url="static-offline-docs/swagger-ui.css",
            swagger_favicon_url="dashboard/icon.svg",
        )
