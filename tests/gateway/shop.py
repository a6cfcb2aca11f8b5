"""Three rooms with thermostats and one meter, which owe nothing to zonewatt's own models."""

import numpy as np

from tests.support.sites import site_data

AREA_M2, COP, FANS_W = 100.0, 3.0, 900.0
#: In their bands the rooms draw about 6,400 W.
CAP_W = 5000.0


def shop_data(mode="cooling", meter=None, outputs=None, **changes):
    """`outputs` replaces some zones' thermostats."""
    bounds = {"min": 21, "max": 30} if mode == "cooling" else {"min": 16, "max": 25}
    zones = site_data(zone={"area_m2": AREA_M2, "max_power_w": 3500})["zones"]
    for zone in zones:
        output = (outputs or {}).get(zone["id"], {"kind": "setpoint"} | bounds)
        zone["points"] = {
            "temp": {"topic": zone["id"]},
            "output": {"topic": f"{zone['id']}/set", "release": "auto"} | output,
        }
    gateway = {"meter": {"topic": "meter", "unit": "kW"} | (meter or {})} | changes.pop("gateway", {})
    own = {"mode": mode, "cop": COP, "cap_w": CAP_W, "strategy": "negotiated", "horizon_steps": 8}
    return site_data(zones=zones, gateway=gateway, **own | changes)


class Shop:
    def __init__(self, mode="cooling", band_k=None):
        """With `band_k` its thermostats are proportional; without, they settle within a few minutes."""
        self._sign, self._band_k = (-1 if mode == "cooling" else 1), band_k
        self._own_c = 23 - self._sign
        self.temp_c, self._mass_c = np.full(3, float(self._own_c)), np.full(3, self._own_c - 3.0 * self._sign)
        self._outdoor_c = 23 - 9.0 * self._sign
        self.power_w = np.zeros(3)

    def run(self, seconds, setpoint_c, power_w=(None,) * 3):
        """Returns the meter's mean. A set point of None is the thermostat's own."""
        setpoint_c = np.array([self._own_c if each is None else each for each in setpoint_c])
        parts, total_w = max(round(seconds / 20), 1), 0.0
        for _ in range(parts):
            to_air_w = AREA_M2 * (12 * (self._mass_c - self.temp_c) - 19 * self._sign)
            short_k = self._sign * (setpoint_c - self.temp_c)
            wanted_w = (short_k * AREA_M2 * 4000 / 90 - self._sign * to_air_w) / COP
            drawn_w = np.clip(3500 * short_k / self._band_k if self._band_k else wanted_w, 0, 3500)
            self.power_w = np.array(
                [own if w is None else w for own, w in zip(drawn_w, power_w, strict=True)]
            )
            to_mass_w = AREA_M2 * (12 * (self.temp_c - self._mass_c) + 7 * (self._outdoor_c - self._mass_c))
            self.temp_c = self.temp_c + (to_air_w + self._sign * COP * self.power_w) * seconds / parts / (
                AREA_M2 * 4000
            )
            self._mass_c = self._mass_c + to_mass_w * seconds / parts / (AREA_M2 * 6e5)
            total_w += self.power_w.sum() + FANS_W
        return total_w / parts
