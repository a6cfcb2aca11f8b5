import pytest

from tests.support.sites import make_site
from zonewatt.site.doubts import doubts_of

POINTS = {"temp": {"topic": "a"}, "output": {"topic": "a/set", "kind": "power", "release": "auto"}}


@pytest.mark.parametrize(
    ("zone", "mended", "doubt"),
    [
        ({"points": POINTS}, {"limits": {"low_c": 15}}, "zone a: no `limits`"),
        ({"on_off": {"min_on_s": 60}, "max_power_w": 2000}, {"cap_w": 2000}, "It will never run"),
    ],
)
def test_what_is_valid_but_unwise_is_said_until_it_is_mended(zone, mended, doubt):
    assert doubt in "".join(doubts_of(make_site([1], zone)))
    assert not list(doubts_of(make_site([1], zone, **mended)))
