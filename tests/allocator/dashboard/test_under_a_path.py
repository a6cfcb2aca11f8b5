"""Behind a reverse proxy that serves zonewatt under a path, and nothing else."""

import pytest
from playwright.sync_api import expect

from tests.support.allocator import serve
from tests.support.sites import make_site

pytestmark = pytest.mark.slow


def test_the_page_of_routes_loads_and_calls_them_under_the_path(page, tmp_path):
    with serve(make_site(), tmp_path) as served, served.listening() as url:
        url = url.rstrip("/")

        def proxy(route):
            path = route.request.url.removeprefix(url)
            if path.startswith("/heating/"):
                route.fulfill(response=route.fetch(url=url + path.removeprefix("/heating")))
            else:
                route.fulfill(status=404)

        served.step()
        page.route("**/*", proxy)
        page.goto(f"{url}/heating/docs")
        page.get_by_text("/api/v1/notices", exact=True).click()
        page.get_by_role("button", name="Try it out").click()
        with page.expect_response("**/api/v1/notices") as answer:
            page.get_by_role("button", name="Execute").click()
        assert (answer.value.url, answer.value.status) == (f"{url}/heating/api/v1/notices", 200)
        expect(page.get_by_role("link", name="asyncapi.json", exact=True)).to_have_attribute(
            "href", "asyncapi.json"
        )
