import time
from contextlib import closing

import pytest

from tests.feeds.servers import SECRET, Server, Vtn, interval
from tests.support.processes import RunningBuilding, wait_for
from tests.support.sites import write_site

pytestmark = pytest.mark.slow

AFTERNOON = {"always": [{"from": "09:00", "to": "18:00", "low_c": 21, "high_c": 25}]}


def test_a_utilitys_event_has_the_building_pre_cool_keep_the_limit_and_report(processes, broker):
    hours = [time.time() // 3600 * 3600 + 3600 * hour for hour in range(3)]
    forecast = {"hourly": {"time": hours, "temperature_2m": [30] * 3, "shortwave_radiation": [0] * 3}}
    with closing(Vtn("3.1")) as vtn, closing(Server(lambda _: (200, forecast)).start()) as meteo:
        feeds = {
            "openadr": {"url": vtn.url, "version": "3.1", "client_id": "ven", "poll_s": 0.2},
            "weather": {"source": "open-meteo", "url": meteo.url},
        }
        keys = {"strategy": "negotiated", "cap_w": 5000, "schedules": AFTERNOON, "feeds": feeds}
        site = write_site(processes.folder, [1, 2], location={"latitude": 22.5, "longitude": 114}, **keys)
        bms, env = (
            processes.subscriber(broker.url),
            {"ZONEWATT_OPENADR_SECRET": SECRET, "ZONEWATT_WEATHER_KEY": "k3y"},
        )
        building = RunningBuilding(processes, broker, site, ["a,b"], 0, env | {"ZONEWATT_STEPS": "1"})
        service = processes.zonewatt("feeds", env=building.env)
        wait_for(lambda: "utility's server cannot be reached" in str(building.get("/notices")), "the notice")
        wait_for(lambda: bms.on("zonewatt/test/forecast/outdoor_c"), "the forecast")
        asked = [{"payloadType": "DEMAND"}]
        vtn.add(
            "peak",
            [interval("IMPORT_CAPACITY_LIMIT", 1.6)],
            "2026-07-08T14:00:00+08:00",
            "PT3H",
            reportDescriptors=asked,
        )
        vtn.start()
        wait_for(lambda: building.get("/cap/events") and not building.get("/notices"), "the event")
        building.running["plant"].wait(60)
        building.env["ZONEWATT_STEPS"] = "70"
        building.start("plant").wait(120)
        (report,) = wait_for(lambda: vtn.reports, "the report")

    meters = {meter["time"][11:16]: meter for meter in bms.on("zonewatt/test/meter")}
    during_w = [sum(meter["power_w"]) for clock, meter in meters.items() if "14:00" <= clock < "17:00"]
    assert (len(during_w), max(during_w) <= 1600 < sum(meters["13:30"]["power_w"])) == (12, True)
    assert meters["13:45"]["temp_c"][1] < 22
    assert (
        abs(report["resources"][0]["intervals"][0]["payloads"][0]["values"][0] - sum(during_w) / 12_000)
        < 1e-3
    )
    assert not any(secret in service.log.read_text() for secret in (SECRET, "k3y", *vtn.tokens))
