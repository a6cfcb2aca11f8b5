"""The EnergyPlus building, which runs for as long as it is advanced."""

import json
from collections import deque
from datetime import datetime, time, timedelta

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site import Site
from zonewatt_plant.buildings.building import START_C, WARM_UP_DAYS, Building
from zonewatt_plant.buildings.energyplus.engine import AIR, Engine, Taps
from zonewatt_plant.buildings.energyplus.model import build_model, gains_name, terminal_name, zone_name
from zonewatt_plant.buildings.energyplus.weather_file import epw_text
from zonewatt_plant.weather.series import Weather

LONGEST_STEP_MIN = 15


class EnergyPlusBuilding(Building):
    """EnergyPlus needs an end date. When that comes, a new run replays the last days and takes over."""

    def __init__(self, site: Site, weather: Weather, days_a_run: int = 60) -> None:
        self._site = site
        self._weather = weather
        self._days_a_run = days_a_run
        step_min = site.step_s // 60
        self._own_min = max(m for m in range(1, LONGEST_STEP_MIN + 1) if step_min % m == 0)
        self._engine: Engine | None = None
        self._ends = datetime.combine(site.start, time())
        self._recent: deque[tuple[Floats, Floats]] = deque(maxlen=site.steps_in(2 * WARM_UP_DAYS))
        self.temp_c = np.full(len(site.zones), START_C[site.mode])

    def advance(self, step: int, hvac_w: Floats, gains_w: Floats) -> None:
        if self._engine is None or self._weather.standard_time(step + 1) > self._ends:
            self._engine = self._start(step)
        self._recent.append((hvac_w, gains_w))
        self._step(self._engine, hvac_w, gains_w)

    def _step(self, engine: Engine, hvac_w: Floats, gains_w: Floats) -> None:
        for _ in range(self._site.step_s // 60 // self._own_min):
            self.temp_c = engine.step(np.concatenate((hvac_w, gains_w)))

    def _start(self, step: int) -> Engine:
        self.close()
        begins = self._weather.standard_time(step - len(self._recent))
        first = begins.date()
        last = self._weather.standard_time(step).date() + timedelta(days=self._days_a_run)
        self._ends = datetime.combine(last, time())
        per_hour = 60 // self._own_min
        model = build_model(self._site, first, last, per_hour)
        epw = epw_text(self._weather, self._site.start, first, last, per_hour)
        places = range(len(self._site.zones))
        loads = [*map(terminal_name, places), *map(gains_name, places)]
        taps = Taps(
            actuators=[("OtherEquipment", "Power Level", name) for name in loads],
            variables=[(AIR, zone_name(place)) for place in places],
            sets_heat=True,
        )
        engine = Engine("in.epJSON", json.dumps(model), epw, taps)
        self._engine = engine
        for _ in range((begins.hour * 60 + begins.minute) // self._own_min):  # it can start only at midnight
            engine.step(np.zeros(len(loads)))
        for heat in self._recent:
            self._step(engine, *heat)
        return engine

    def close(self) -> None:
        if self._engine:
            self._engine.close()
            self._engine = None
