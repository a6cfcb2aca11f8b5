import json

import pytest

from zonewatt.bus.topics import PayloadError, decode, topic_of
from zonewatt.messages import ALLOCATOR, ForecastFeed, Status

pytestmark = pytest.mark.slow


def points(*values, hours=range(24)):
    pairs = zip(hours, values, strict=False)
    return {"points": [{"time": f"2026-07-08T{hour:02}:00+08:00", "value": value} for hour, value in pairs]}


def decoded(site, series, body):
    return decode(site, ForecastFeed, topic_of(site.name, ForecastFeed, series), json.dumps(body).encode())


@pytest.mark.parametrize(
    ("series", "body", "cause"),
    [
        ("outdoor_c", points(30, 293.15), "points.1.value: outdoor_c must be from -70 to 70, not 293.15"),
        ("sun_w_per_m2", points(-1), "from 0 to 2000"),
        ("price", points(1, 2, hours=[3, 3]), "points.1.time: times must rise"),
        ("price", points(True), "points.0.value"),
        ("price", points(), "at least 1"),
        ("price", {"points": points(1)["points"] * 10_001}, "at most 10000"),
        ("price", {"points": [{"time": "2026-07-08T10:00", "value": 1}]}, "timezone"),
        ("wind", points(1), "'outdoor_c'"),
    ],
)
def test_a_bad_forecast_is_refused_with_the_same_reason_over_rest_and_mqtt(served, series, body, cause):
    answer = served.api.put(f"/forecast/{series}", json=body)
    assert answer.status_code == 422
    assert cause in answer.json()["detail"]
    with pytest.raises(PayloadError, match=cause):
        decoded(served.site, series, body)


def test_after_a_reconnect_only_what_the_broker_has_lost_is_sent_again(served):
    hub = served.hub
    served.api.put("/forecast/price", json=points(-500)).raise_for_status()
    served.api.put("/forecast/outdoor_c", json=points(30)).raise_for_status()
    hub.connected(0.0)
    hub.handle(decoded(served.site, "outdoor_c", points(31)), 0.0)
    again = hub.handle(Status(service=ALLOCATOR, online=True), 0.0)
    assert again == [decoded(served.site, "price", points(-500))]
