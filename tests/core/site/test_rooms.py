import pytest

from tests.support.sites import make_site, write_site
from tests.support.workbooks import write_workbook
from zonewatt.errors import InputError
from zonewatt.site import load_site

ZONES = [
    {"id": "007", "name": "Büro; Süd", "priority": 1, "schedule": "always", "area_m2": 12.5},
    {"id": "1.10", "priority": 2, "schedule": "always", "area_m2": 1048.25, "walls": {"west": "007"}},
]
PLAIN = "id,name,priority,schedule,area_m2,west\n007,Büro; Süd,1,always,12.5,\n1.10,,2,always,1048.25,007\n"
GERMAN = (
    "Raumliste, Stand Mai;;;;;;\r\n;;;;;;\r\n"
    ';ID;Name;Priority;Schedule;"Area\n(m²)";walls.west\r\n'
    ';007;"Büro; Süd";1;Always;12,5;\r\n;;;;;;\r\n\r\n'
    ";1.10;;2;always;1.048,25 m²;007\r\n"
)


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **changes):
        (tmp_path / "rooms.csv").write_bytes(text.encode(encoding))
        return load_site(write_site(tmp_path, zones="rooms.csv", **changes))

    return load


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8-sig"),
        (GERMAN, "cp1252"),
        (PLAIN.replace(",", "\t"), "utf-16"),
        ("sep=,\n" + PLAIN, "utf-8"),
    ],
)
def test_a_room_list_gives_the_zones_that_yaml_would(load, text, encoding):
    assert load(text, encoding).zones == make_site(zones=ZONES).zones


def test_faults_in_the_list_and_in_the_site_come_together_each_with_its_line(load):
    with pytest.raises(InputError) as refusal:
        load(GERMAN + ";007;;first;always;9;attic\n", cap_w="none")
    found = str(refusal.value)
    for fault in (
        "9: id: duplicate id",
        "9: priority: should be a valid integer",
        "9: walls.west: there is no zone",
    ):
        assert f"rooms.csv:{fault}" in found
    assert "site.yaml:6: cap_w" in found


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("id;priority;schedule;max_power_w\na;1;always;2.000", "2: max_power_w: '2.000' could be 2000 or"),
        ("id,priority,schedule,max_power_w\na,1,always,2 kW", "2: max_power_w: should be a valid number"),
        ("id,priority,schedule,Max power (kW)\na,1,always,2", "1: unknown column .* 'max_power_w'"),
        ("id,priority,schedule,area_m2\na,1,always,12,5", "2: more cells than the header"),
        ("id,priority,schedule,west,walls.west\na,1,always,,", "1: the column 'walls.west' is given twice"),
        ("Rooms\nid,prio,schedule\na,1,always", "2: there is no column 'priority'; did you mean 'prio'"),
        ('id,priority,schedule,name\na,1,always,"Hall\nb,1,always,Loft', "2: not valid CSV"),
        ("id,priority,schedule\n,,\n", "1: there are no rows"),
        ("PK\x03\x04", " a workbook or an archive"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused(load, text, fault):
    with pytest.raises(InputError, match=f"^[^\n]*rooms.csv:{fault}[^\n]*$"):
        load(text)


def test_a_heading_with_dots_reaches_into_a_section(load):
    headings = "points.temp.topic,points.output.topic,points.output.kind,points.output.release"
    [zone] = load(f"id,priority,schedule,{headings}\na,1,always,Room/Temp,Room/Set,power,auto").zones
    assert (zone.points.temp.topic, zone.points.output.release) == ("Room/Temp", "auto")


def test_a_column_of_notes_is_left_out_aloud(load, caplog):
    assert load("id,priority,schedule,Remarks\na,1,always,painted").zones[0].id == "a"
    assert "left out: Remarks" in caplog.text


@pytest.mark.slow
def test_the_most_zones_load_and_one_more_is_refused(load):
    rows = "id,priority,schedule,west\nr0,1,always,\n"
    rows += "".join(f"r{n},1,always,r{n - 1}\n" for n in range(1, 20_000))
    assert len(load(rows).zones) == 20_000
    with pytest.raises(InputError, match=r"rooms\.csv:20002: more than the limit of 20,000 rows"):
        load(rows + "last,1,always,")


def test_a_total_row_and_no_break_spaces_do_no_harm(load):
    text = PLAIN.replace("1048.25", "1\u00a0048.25").replace("always", "always\u00a0") + "Total,,,,1060.75,\n"
    assert load(text).zones == make_site(zones=ZONES).zones


def test_a_room_list_may_be_a_workbook(tmp_path):
    rows = [
        ["ID", "Name", "Priority", "Schedule", "Area (m²)", "West"],
        [7, "Büro; Süd", 1, "always", 12.5],
        ["1.10", None, 2, "always", 1048.25, "007"],
    ]
    write_workbook(tmp_path / "rooms.xlsx", rows, formats={"A": "000"})
    assert load_site(write_site(tmp_path, zones="rooms.xlsx")).zones == make_site(zones=ZONES).zones
