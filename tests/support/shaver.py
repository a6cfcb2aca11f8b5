"""The peak target on its own, with each step's demand given by hand. Three rooms of 100 m² are cooled at all hours."""

from datetime import datetime, timedelta

import numpy as np

from tests.support.sites import make_site
from zonewatt.step.checkpoint import PeakMemory, WantedStep
from zonewatt.step.modes import Modes
from zonewatt.step.peak.shaver import BilledStep, PeakShaver
from zonewatt.step.timetable import Timetable

FLAT = [{"from": "00:00", "to": "24:00", "price": 0.1}]
BAND_EDGE_C = 24.0


class Shaver:
    """A step is an hour. It has already seen a few, in which nothing was drawn."""

    def __init__(self, *charges, comfort=2, start="2026-01-01", billing_day=1, **changes):
        tariff = {"periods": FLAT, "demand_charges": charges or [{"price": 18}], "billing_day": billing_day}
        keys = {"peak_shaving": True, "cap_w": None, "step_s": 3600, "horizon_steps": 24, "cop": 3} | changes
        self.site = make_site(
            zone={"area_m2": 100}, tariff=tariff, comfort_kwh_per_m2=comfort, start=start, **keys
        )
        self.time = self.site.time_of(0)
        self.priorities = [1, 2, 3]
        self._modes = Modes.of(self.site)
        self.restart(PeakMemory(wanted=[WantedStep(start_s=0, wanted_w=0)] * 8))

    def restart(self, kept):
        self.shaver = PeakShaver(self.site, 0.1, kept)
        self.begin()

    def begin(self):
        self.targets = self.shaver.targets(self.time, self.priorities, self._modes)
        self.status = self.shaver.status(self.time).charges

    @property
    def target_kw(self):
        return self.targets.held_w[0] / 1000

    def draw(self, kw, hours=1, short_k=0.0, **step):
        """`short_k` is how far the target leaves the room of priority 3 outside its band."""
        for _ in range(hours):
            held_back = np.array([False, False, short_k > 0])
            self.shaver.end_step(BilledStep(self.time.timestamp(), 1000.0 * kw, held_back=held_back, **step))
            self.time += timedelta(hours=1)
            bands = Timetable(self.site).zone_bands_ahead(self.time, 3)
            self.shaver.note_rooms(BAND_EDGE_C + short_k * held_back, bands, self._modes, self.priorities)
            self.begin()
        return self

    def day(self, kw, **step):
        """It draws this for an hour from noon, and otherwise nothing."""
        return self.draw(0, 12).draw(kw, **step).draw(0, 11)

    def go_to(self, time):
        self.time = datetime.fromisoformat(time).replace(tzinfo=self.time.tzinfo)
        self.begin()
        return self
