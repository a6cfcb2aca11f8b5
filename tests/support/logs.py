"""Trend logs of a known room, worked out with none of the product's code; and their reading."""

from datetime import datetime, timedelta

import numpy as np
from scipy.signal import lsim

from zonewatt.reading.sheets import read_sheet
from zonewatt_workbench.fit.log import trend_of

AIR_J_PER_K, MASS_J_PER_K, INNER_W_PER_K, OUTER_W_PER_K, SUN_M2 = 6e5, 1.2e7, 400.0, 100.0, 1.5
HEAT_LOSS_W_PER_K = 80.0
A = np.array([[-INNER_W_PER_K, INNER_W_PER_K], [INNER_W_PER_K, -INNER_W_PER_K - OUTER_W_PER_K]])
CAPACITIES = np.array([[AIR_J_PER_K], [MASS_J_PER_K]])
TIME_CONSTANTS_H = sorted(-1 / 3600 / np.linalg.eigvals(A / CAPACITIES))


def history(days=6, gain_w=0.0, start="2026-01-12", window_sun=None, levels_w=(0.0, 600.0, 2600.0)):
    """Columns, with a row every five minutes. The heating is switched at random."""
    random, hours = np.random.default_rng(1), np.arange(days * 288) / 12
    power_w = random.choice(levels_w, days * 8).repeat(36)
    outdoor_c = 4 + 4 * np.sin((hours - 9) * np.pi / 12) + 4 * np.sin(hours / 17)
    sun = np.maximum(np.sin((hours - 6) * np.pi / 12), 0) * random.uniform(50, 500, days).repeat(288)
    b = np.array([[1, 0, 0], [0, OUTER_W_PER_K, SUN_M2]])
    room = (A / CAPACITIES, b / CAPACITIES, [[1, 0]], [[0, 0, 0]])
    inputs = np.column_stack((power_w + gain_w, outdoor_c, sun if window_sun is None else window_sun))
    temp_c = lsim(room, inputs, hours * 3600, X0=[20, 18], interp=False)[1] + random.normal(
        0, 0.03, len(hours)
    )
    times = [datetime.fromisoformat(start) + timedelta(minutes=5 * row) for row in range(len(hours))]
    return {"time": times, "room": temp_c, "outdoor": outdoor_c, "power": power_w, "sun": sun}


def write_log(folder, columns, keep=slice(None), separator=",", above="", encoding="utf-8"):
    """With semicolons come decimal commas. NaN is a blank cell."""

    def cell(value):
        if not isinstance(value, float):
            return str(value)
        return f"{value:.4f}".replace("nan", "").replace(".", "," if separator == ";" else ".")

    rows = np.array([[cell(value) for value in row] for row in zip(*columns.values(), strict=True)])[keep]
    text = above + "\n".join(separator.join(row) for row in [list(columns), *rows])
    (folder / "log.csv").write_text(text, encoding=encoding)
    return folder / "log.csv"


def read_log(path, layout):
    return trend_of(read_sheet(path, layout.names, timed=True), layout, 1.0)
