import numpy as np
import pytest

from zonewatt_zone.mpc.arrays import rows_of


@pytest.mark.parametrize("places", [[], [3], [1, 2, 3], [0, 2], [1, 3, 2, 4], [2, 1]])
def test_rows_pick_what_their_places_do_and_in_their_order(places):
    assert np.arange(5)[rows_of(np.array(places, int))].tolist() == places
