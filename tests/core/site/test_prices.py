"""Every export here holds the same invented prices: a day's, from midnight in Berlin."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from ruamel.yaml import YAML

from tests.support.sites import write_site
from tests.support.workbooks import write_workbook
from zonewatt.errors import InputError
from zonewatt.site import load_site

BERLIN, HOUR = ZoneInfo("Europe/Berlin"), timedelta(hours=1)
PER_MWH = [41.25 + 5.5 * hour - 60 * (hour == 3) for hour in range(24)]


def rows(form, day="2026-07-13", order=1):
    """`a` and `b` are an hour's start and end in Berlin, and `u` and `v` in UTC."""
    start = datetime.fromisoformat(day).replace(tzinfo=BERLIN).astimezone(UTC)
    lines = []
    for hour, mwh in enumerate(PER_MWH):
        u, v = start + hour * HOUR, start + (hour + 1) * HOUR
        times = {"u": u, "v": v, "a": u.astimezone(BERLIN), "b": v.astimezone(BERLIN)}
        figures = {"mwh": mwh, "comma": str(mwh).replace(".", ","), "ct": mwh / 10, "kwh": mwh / 1000}
        lines.append(form.format(**times, **figures, ms=int(u.timestamp() * 1000), hour=hour + 1))
    return "\n".join(lines[::order]) + "\n"


@pytest.fixture
def load(tmp_path):
    def load(text, currency="EUR", day="2026-07-13", **keys):
        if text:
            (tmp_path / "p.csv").write_text(text, encoding="utf-8")
        tariff = {"currency": currency, "prices": {"file": "p.csv"} | keys}
        return load_site(
            write_site(tmp_path, timezone="Europe/Berlin", start=day, tariff=tariff)
        ).tariff.prices

    return load


def assert_is_the_day(series, day="2026-07-13"):
    start = datetime.fromisoformat(day).replace(tzinfo=BERLIN).timestamp()
    assert series.edges_s == tuple(start + 3600 * hour for hour in range(25))
    assert series.prices == pytest.approx([each / 1000 for each in PER_MWH])


EXPORTS = {
    "ENTSO-E": '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"\n'
    + rows('"{a:%d.%m.%Y %R} - {b:%d.%m.%Y %R}","{mwh}","EUR"'),
    "ENTSO-E in UTC": '"MTU (UTC)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (UTC)",'
    '"Intraday Price (EUR/MWh)"\n'
    + rows('"{u:%d/%m/%Y %T} - {v:%d/%m/%Y %T}","BZN|FR","Without Sequence","{mwh}","",""'),
    "SMARD": "\ufeffDatum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen;DE/AT/LU [€/MWh]\n"
    + rows("{a:%d.%m.%Y %R};{b:%d.%m.%Y %R};{comma};-"),
    "SMARD in English": "Date;Start;End;Germany/Luxembourg [€/MWh] Original resolutions\n"
    + rows("{a:%b %d, %Y};{a:%I:%M %p};{b:%I:%M %p};{mwh}"),
    "Nord Pool": "Delivery Start (CET);Delivery End (CET);NO1 Price (EUR)\n"
    + rows("{a:%d.%m.%Y %T};{b:%d.%m.%Y %T};{comma}"),
    "Nord Pool by hours": "Elspot Prices in EUR/MWh;;\nData was last updated 14-07-2026;;\n;Hours;Oslo\n"
    + rows("{a:%d-%m-%Y};{a:%H}\u00a0-\u00a0{b:%H};{comma}"),
    "Energi Data Service": "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR\n"
    + rows("{u:%F %R};{a:%F %R};DK1;999,5;{comma}", order=-1),
    "aWATTar": "start_timestamp,end_timestamp,marketprice,unit\n" + rows("{ms},{ms},{mwh},Eur/MWh"),
    "a unit in a title": "Spot prices in ct/kWh\n\ntime,price\n" + rows("{a:%F %R},{ct}"),
    "a unit under the heading": "time,price\nUTC,EUR/MWh\n" + rows("{u:%F %R},{mwh}"),
    "a unit in each cell": "time,price\n" + rows("{a:%F %R},{ct} ct"),
    "a clock in a title": "All times in UTC\ntime,price\n" + rows("{u:%F %R},{kwh}"),
    "a clock in capitals": "HOURUTC,PRICE\n" + rows("{u:%F %R},{kwh}"),
    "exponents": "time,Spot (EUR/MWh)\n" + rows("{a:%F %R},{mwh:E}"),
    "a clock in a column": "time,timezone,price\n" + rows("{u:%F %R},UTC,{kwh}"),
    "a range of hours": "date,hour,price\n" + rows("{a:%F},{a:%R}-{b:%R},{kwh}"),
    "hours from 1": "date,hour,price\n" + rows("{a:%F},{hour},{kwh}"),
    "ends only": "Interval ending,price\n" + rows("{b:%F %R},{kwh}"),
    "no header": rows("{u:%FT%TZ},{kwh}"),
    "no name for the times": ",price\n" + rows("{a},{kwh}"),
    "a total, and prices not yet out": "time,price\n"
    + rows("{a:%F %R},{kwh}")
    + "2026-07-14 00:00,\nMean,0.1\n",
}


@pytest.mark.parametrize("text", EXPORTS.values(), ids=EXPORTS)
def test_however_prices_were_exported_they_are_the_same(load, text):
    assert_is_the_day(load(text))


@pytest.mark.parametrize(
    ("currency", "text"),
    [
        (
            "GBP",
            "value_exc_vat,value_inc_vat,valid_from,valid_to\n"
            + rows("1,{ct},{u:%FT%TZ},{v:%FT%TZ}", order=-1),
        ),
        ("GBP", rows("{u:%FT%TZ},{a:%R},C,London,{ct}")),
        ("GBP", "time,Price (GBP/kWh region C)\n" + rows("{a:%F %R},{kwh}")),
        ("SEK", "time,Pris (öre/kWh)\n" + rows("{a:%F %R},{ct}")),
        ("CHF", "time,Preis [Rp./kWh]\n" + rows("{a:%F %R},{ct}")),
    ],
    ids=["Octopus", "Octopus with no header", "a letter that is no coin", "öre", "Rappen"],
)
def test_small_coins_become_the_currency(load, currency, text):
    assert_is_the_day(load(text, currency))


@pytest.mark.parametrize(
    ("day", "skipped"), [("2026-03-29", "29.03.2026 02:00 - 29.03.2026 03:00,\n"), ("2026-10-25", "")]
)
def test_the_day_that_the_clocks_change(load, day, skipped):
    lines = rows("{a:%d.%m.%Y %R} - {b:%d.%m.%Y %R},{mwh}", day).splitlines(keepends=True)
    text = "".join(["MTU (CET/CEST),Price [EUR/MWh]\n", *lines[:2], skipped, *lines[2:]])
    assert_is_the_day(load(text, day=day), day)


def test_a_workbook_is_read_from_the_sheet_that_has_the_prices(load, tmp_path):
    prices = [
        [datetime(2026, 7, 13, hour, tzinfo=UTC).replace(tzinfo=None), mwh]
        for hour, mwh in enumerate(PER_MWH)
    ]
    write_workbook(tmp_path / "p.xlsx", [["Notes"]], [["Market"], [], ["Time", "Price (€/MWh)"], *prices])
    assert_is_the_day(load(None, file="p.xlsx"))


def test_what_was_understood_is_said(load):
    assert load(EXPORTS["Energi Data Service"]).understood == (
        "'SpotPriceEUR' in EUR for a MWh; times from 'HourUTC', on UTC, as the file says"
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,DE [€/MWh],FR [€/MWh]\n" + rows("{a:%F %R},{mwh},7"), "could be any of 'DE .*', 'FR"),
        ("time,price\n" + rows("{a:%F %R},{mwh}"), "names no unit, and 104.5 is unlikely for a kWh"),
        ("time,price (EUR/MWh),unit\n" + rows("{a:%F %R},{mwh},ct/kWh"), "it names two units"),
        ("time,area,price\n" + rows("{a:%F %R},DK1,{kwh}") + rows("{a:%F %R},DK2,7"), "pick one 'area'"),
    ],
)
def test_a_doubt_is_refused_with_a_line_that_settles_it(load, text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        load(text)
    assert_is_the_day(load(text, **YAML(typ="safe").load(re.search("prices: ({.*})", str(refusal.value))[1])))


def test_the_site_file_overrules_what_the_file_says(load):
    text = "time,Hour (CET),price,Netto (EUR/MWh)\n" + rows("x,{u:%F %R},7,{ct}")
    assert_is_the_day(load(text, time="Hour", clock="UTC", column="Netto", unit="ct/kWh"))


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (
            "time,price (NOK/MWh)\n" + rows("{a:%F %R},{mwh}"),
            {},
            "is in NOK, and the tariff's `currency` is EUR",
        ),
        ("time (EST),price\n" + rows("{a:%F %R},{kwh}"), {}, "show CEST then, and not EST.* clock: "),
        (EXPORTS["no header"], {"unit": "EUR"}, "tariff.prices.unit: 'EUR' should be such as EUR/MWh"),
        (EXPORTS["no header"], {"clock": "Mars"}, "tariff.prices.clock: 'Mars' should be such as UTC"),
    ],
)
def test_what_cannot_be_honoured_is_refused(load, text, keys, cause):
    with pytest.raises(InputError, match=cause):
        load(text, **keys)
