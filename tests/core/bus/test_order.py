"""Which ticks begin a step."""

from tests.support.messages import tick
from tests.support.sites import make_site
from zonewatt.bus.order import TickOrder

SITE = make_site()


def followed(*stamps):
    order = TickOrder()
    return [order.begins_step(tick(SITE, step, run=run)) for run, step in stamps]


def test_one_that_is_late_or_repeated_does_not():
    assert followed((5, 2), (5, 2), (5, 1), (5, 1), (5, 3), (5, 2)) == [
        True,
        False,
        False,
        False,
        True,
        False,
    ]


def test_a_lower_run_is_followed_from_its_second_step():
    assert followed((5, 9), (2, 0), (2, 1), (2, 2)) == [True, False, True, True]
