import socket
from contextlib import ExitStack

import httpx
import pytest

from tests.support.allocator import serve
from tests.support.processes import wait_for
from tests.support.sites import make_site
from zonewatt.errors import InputError
from zonewatt_allocator.api.access import MAX_BODY_BYTES, Access
from zonewatt_allocator.api.stream import MOST_STREAMS

pytestmark = pytest.mark.slow

CAP = {"cap_w": 900}


def bearer(token):
    return {b"Authorization": f"Bearer {token}".encode()}


def routes_of(served):
    paths = served.web.get("/openapi.json").json()["paths"]
    return [(method, path) for path, methods in paths.items() for method in methods]


def test_with_a_token_every_write_needs_it_and_no_read_does(tmp_path):
    with serve(make_site(), tmp_path, Access("s3cret")) as served:
        writes = [route for route in routes_of(served) if route[0] != "get"]
        assert len(writes) >= 9
        for wrong in ({}, bearer(""), bearer("s3cre"), bearer("s3crets"), {"Authorization": "Basic s3cret"}):
            for method, path in writes:
                answer = served.web.request(method, path, json=CAP, headers=wrong)
                assert (answer.status_code, answer.headers["www-authenticate"]) == (401, "Bearer")
                assert "s3cret" not in answer.text
        assert served.get("/events") == []
        assert served.api.put("/cap", json=CAP, headers=bearer("s3cret")).status_code == 200


def test_a_token_may_be_in_any_script(tmp_path):
    with serve(make_site(), tmp_path, Access("voilà")) as served, served.listening() as url:
        assert httpx.put(f"{url}/api/v1/cap", json=CAP, headers=bearer("voilà")).status_code == 200


def test_private_reads_close_all_that_holds_the_buildings_data(tmp_path):
    access = Access("s3cret", private_reads=True)
    assert "s3cret" not in repr(access)
    with serve(make_site(name="hidden-name"), tmp_path, access) as served:
        reads = [path for method, path in routes_of(served) if method == "get"]
        answers = {path: served.web.get(path) for path in ["/", "/docs", "/openapi.json", *reads]}
        still_open = {path for path, answer in answers.items() if answer.status_code != 401}
        assert still_open == {"/", "/docs", "/openapi.json", "/asyncapi.json", "/healthz"}
        assert not any("hidden-name" in answer.text for answer in answers.values())
        assert served.web.get("/metrics", headers=bearer("s3cret")).status_code == 200


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Origin": "http://127.0.0.1:8000"}, 200),
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 200),
        ({"Host": "[::1]:8000"}, 200),
        ({"Host": "BMS.example", "Origin": "https://bms.example"}, 200),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:8001"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "other.example:8000", "Origin": "http://other.example:8000"}, 403),
        ({"Host": "127.0.0.1.other.example"}, 403),
        ({"Host": "[::1"}, 403),
    ],
)
def test_with_no_token_only_its_own_origin_and_names_can_write(tmp_path, headers, status):
    with serve(make_site(), tmp_path, Access(host_names=("bms.example",))) as served:
        assert served.api.put("/cap", json=CAP, headers=headers).status_code == status
        assert served.get("/cap")["override_w"] == (900 if status == 200 else None)


def test_another_site_cannot_frame_the_pages_and_have_them_clicked(served):
    assert {served.web.get(path).headers["x-frame-options"] for path in ("/", "/docs")} == {"SAMEORIGIN"}


def test_beyond_loopback_it_needs_a_token_or_a_trusted_network():
    for host in ("127.0.0.1", "::1", "localhost"):
        Access().check_binding(host)
    for host in ("0.0.0.0", "::", "", "bms.example"):
        Access("s3cret").check_binding(host)
        Access(trusted_network=True).check_binding(host)
        with pytest.raises(InputError, match="ZONEWATT_API_TOKEN"):
            Access().check_binding(host)
    with pytest.raises(InputError, match="--private-reads needs a token"):
        Access(private_reads=True).check_binding("127.0.0.1")


def test_a_body_over_the_limit_is_refused_whether_declared_or_chunked(served):
    largest = b'{"cap_w": 900}'.ljust(MAX_BODY_BYTES)
    assert served.api.put("/cap", content=largest).status_code == 200
    assert served.api.put("/cap", content=iter([largest, b" "])).status_code == 413
    with served.listening() as url, socket.create_connection(("127.0.0.1", httpx.URL(url).port), 30) as raw:
        raw.sendall(b"PUT /api/v1/cap HTTP/1.1\r\nHost: localhost\r\nContent-Length: 2000000\r\n\r\n")
        assert raw.recv(100).startswith(b"HTTP/1.1 413")  # with none of the body sent


def test_streams_past_the_limit_are_refused_until_one_closes(served):
    unlimited = httpx.Limits(max_connections=None)
    with (
        served.listening() as url,
        httpx.Client(limits=unlimited, timeout=30) as client,
        ExitStack() as stack,
    ):

        def open_one():
            return stack.enter_context(client.stream("GET", f"{url}/api/v1/stream"))

        streams = [open_one() for _ in range(MOST_STREAMS + 1)]
        assert [each.status_code for each in streams] == [200] * MOST_STREAMS + [429]
        assert b"which is the limit" in streams[-1].read()
        assert client.put(f"{url}/api/v1/cap", json=CAP).status_code == 200
        streams[0].close()
        wait_for(lambda: open_one().status_code == 200, "a free place")
