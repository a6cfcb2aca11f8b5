"""Hand-made messages for the test sites."""

import numpy as np

from zonewatt.messages import Forecast, Plan, State, Tick


def flat(site, value):
    return np.full(site.horizon_steps, float(value))


def tick(site, step, cap_w=1500, run=1, **more):
    weather = np.tile([35.0, 100, 100, 100, 100, 300, 40], (site.horizon_steps, 1))
    fields = {"time": site.time_of(step), "revision": 0, "strategy": site.strategy} | more
    return Tick(
        run=run, step=step, cap_w=flat(site, cap_w), forecast=Forecast.of(weather, flat(site, 1)), **fields
    )


def state(site, step, zone, temp_c=28.0, power_w=0.0, run=1):
    band = {"occupied": True, "low_c": 22, "high_c": 24, "priority": site.zone(zone).priority}
    stamp = {"run": run, "step": step, "zone": zone, "time": site.time_of(step)}
    return State(temp_c=temp_c, power_w=power_w, neighbours_c={}, **stamp, **band)


def plan(site, step, zone, power_w):
    power_w = flat(site, 0) + power_w
    return Plan(run=1, step=step, zone=zone, power_w=power_w, temp_c=flat(site, 24), allowance_w=power_w)
