"""Which zones answer their set point, found by trying it.

A thermostat may move nothing: its zone hangs on a unit that another zone's thermostat runs, or has a floor
with a set point of its own, or a program in the model overrules it. So the week is run again, and in each
interval each zone's set point is put, at random, either side of the temperature that the room had. A zone
answers if its temperature follows its own draws. The run ends as soon as all have.
"""

from itertools import compress

import numpy as np

from zonewatt.horizon import Flags
from zonewatt.messages import Mode
from zonewatt.site import Site
from zonewatt_plant.buildings.energyplus.engine import AIR, Taps
from zonewatt_plant.buildings.imported.building import DEAD_BAND_K
from zonewatt_plant.buildings.imported.source import Source
from zonewatt_workbench.importing.week import Week, running_week

#: How far a set point is put from the room: enough to call for heat or cold, and to stop the call.
OFFSET_K = 2.0
#: A room that moves by less in an interval has not moved.
STILL_K = 0.02
#: Standard deviations by which a room must follow the draws. Chance does that in under one zone in 10,000.
CERTAINTY = 5.0


def answering(source: Source, site: Site, week: Week, tried: Flags, mode: Mode) -> Flags:
    """Of the thermostats that are `tried`, those whose zone follows their set point for this mode."""
    if not tried.any():
        return tried
    chosen = list(compress(source.thermostats().values(), tried))
    own, other = ("Heating", "Cooling") if mode == "heating" else ("Cooling", "Heating")
    sign = 1 if mode == "heating" else -1
    taps = Taps(
        actuators=[
            ("Zone Temperature Control", f"{side} Setpoint", each.zone)
            for side in (own, other)
            for each in chosen
        ],
        variables=[(AIR, each.zone) for each in chosen],
    )
    is_dual = np.array([each.is_dual for each in chosen])
    random = np.random.default_rng(0)
    following_k = np.zeros(len(chosen))
    squares_k2 = np.zeros(len(chosen))
    before_c = week.temp_c[0, tried]
    answers = np.zeros(len(chosen), dtype=bool)
    with running_week(source, site, taps) as engine:
        for usual_c in week.temp_c[:, tried].repeat(site.step_s // site.control_interval_s, axis=0):
            draws = random.choice((-1, 1), len(chosen))
            own_c = usual_c + draws * OFFSET_K
            other_c = np.where(is_dual, usual_c + sign * (OFFSET_K + DEAD_BAND_K), np.nan)
            temp_c = engine.step(np.concatenate((own_c, other_c)))
            moved_k = np.where(np.abs(temp_c - before_c) < STILL_K, 0, temp_c - before_c)
            before_c = temp_c
            following_k += draws * moved_k
            squares_k2 += moved_k**2
            answers |= following_k > CERTAINTY * np.sqrt(squares_k2)
            if answers.all():
                break
    found = np.zeros_like(tried)
    found[tried] = answers
    return found
