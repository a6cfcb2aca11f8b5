"""Stands in for the thermostats and the meter of shop.yaml, so that the tutorial needs no building.

It only publishes. Each unit cycles around its own set point, as it would while zonewatt is in shadow mode.
"""

import argparse
import contextlib
import time
from dataclasses import dataclass

import paho.mqtt.client as mqtt

OUTDOOR_C = 33.0
OTHER_LOADS_KW = 6.0  # lights, tills and fans
DEAD_BAND_K = 0.4  # on each side of the set point
WARMING_K_PER_S = 0.8 / 600  # a rest lasts ten minutes
COOLING_K_PER_S = 0.8 / 480  # and a run eight
REPORT_S = 30.0  # of the shop's time


@dataclass
class Unit:
    zone: str
    rating_kw: float
    setpoint_c: float
    temp_c: float
    running: bool = False

    def advance(self, seconds: float) -> None:
        if self.running:
            self.temp_c -= COOLING_K_PER_S * seconds
        else:
            self.temp_c += WARMING_K_PER_S * seconds
        if self.temp_c > self.setpoint_c + DEAD_BAND_K:
            self.running = True
        if self.temp_c < self.setpoint_c - DEAD_BAND_K:
            self.running = False


def report(client: mqtt.Client, units: list[Unit]) -> None:
    for unit in units:
        client.publish(f"shop/{unit.zone}/temp", f"{unit.temp_c:.1f}")
        client.publish(f"shop/{unit.zone}/running", "cooling" if unit.running else "idle")
    cooling_kw = sum(unit.rating_kw for unit in units if unit.running)
    client.publish("shop/meter", f"{OTHER_LOADS_KW + cooling_kw:.2f}")
    client.publish("shop/outdoor", f"{OUTDOOR_C:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=1883, help="of the broker on this computer")
    parser.add_argument("--speed", type=float, default=1.0, help="the same as zonewatt's --speed")
    options = parser.parse_args()

    units = [
        Unit("sales", rating_kw=8.0, setpoint_c=23.5, temp_c=23.8, running=True),
        Unit("fitting", rating_kw=3.0, setpoint_c=23.5, temp_c=23.2),
        Unit("office", rating_kw=2.2, setpoint_c=23.5, temp_c=23.6),
        Unit("stock", rating_kw=5.5, setpoint_c=25.5, temp_c=25.4),
    ]
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.reconnect_delay_set(min_delay=1, max_delay=1)
    client.connect_async("127.0.0.1", options.port)  # keeps trying, so the broker may start later
    client.loop_start()
    print(f"Publishing shop/# to 127.0.0.1:{options.port}. Ctrl-C stops it.", flush=True)
    with contextlib.suppress(KeyboardInterrupt):
        while True:
            report(client, units)
            time.sleep(REPORT_S / options.speed)
            for unit in units:
                unit.advance(REPORT_S)
    client.disconnect()
    client.loop_stop()


if __name__ == "__main__":
    main()
