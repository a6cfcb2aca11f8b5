import asyncio
from contextlib import closing

import pytest

from tests.feeds.servers import Vtn
from tests.feeds.ven import Utility, site_for
from tests.support.allocator import serve


@pytest.fixture(params=["3.0", "3.1"])
def utility(request, tmp_path):
    with closing(Vtn(request.param).start()) as vtn, asyncio.Runner() as runner:
        target = "VEN_NAME:ours" if vtn.version == "3.0" else "ours"
        with serve(site_for(vtn.url, vtn.version, targets=[target]), tmp_path) as served:
            yield (beside := Utility(vtn, served, tmp_path, runner))
            runner.run(beside.web.aclose())


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
