import numpy as np

from zonewatt.step.timetable import Bands


def test_each_zone_has_its_band_now_or_else_its_next():
    low_c = np.array([[20.0, -np.inf, -np.inf], [21.0, 18.0, -np.inf]])
    ahead = Bands(low_c, np.where(np.isfinite(low_c), 25.0, np.inf), np.isfinite(low_c))
    assert ahead.now_or_next().low_c.tolist() == [20.0, 18.0, -np.inf]


def test_heating_holds_the_low_edge_and_cooling_the_high_one():
    band = Bands(np.full(2, 20.0), np.full(2, 24.0), np.ones(2, dtype=bool))
    sign = np.array([1.0, -1.0])
    assert band.signed_edge(sign, 0.5).tolist() == [20.5, -23.5]
    assert band.signed_far_edge(sign, 0.5).tolist() == [23.5, -20.5]
