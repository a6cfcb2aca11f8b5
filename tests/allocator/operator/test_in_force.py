from contextlib import closing

import pytest

from tests.support.sites import make_site
from zonewatt_allocator.operator.in_force import SettingsInForce
from zonewatt_allocator.operator.store import Store

SITE = make_site()


@pytest.mark.parametrize(("ticks_before", "revisions"), [(0, [1, 2]), (1, [1, 2]), (2, [1])])
def test_a_change_made_before_the_plants_revision_is_known_is_numbered_again(
    tmp_path, ticks_before, revisions
):
    announced = []
    with closing(Store(tmp_path / "allocator.sqlite3", SITE.name, list(SITE.index))) as store:
        in_force = SettingsInForce(SITE, store, announced.append)
        for step in range(ticks_before):
            in_force.begin_step(SITE.time_of(step), plants_revision=0)
        in_force.commit([], cap_w=700)
        for step in range(ticks_before, 5):
            in_force.begin_step(SITE.time_of(step), plants_revision=1)
    assert [(each.revision, each.cap_w) for each in announced] == [(each, 700) for each in revisions]
