"""The demand limiter: what may run now, so that this demand window ends within the cap.

It has three parts. `budget` says how much power is left. `ranking` says who is served first. An actuator for
each kind of equipment turns that into commands: `modulating`, `cycling`, `relays` and `watts`. Start with `limiter`,
which is one update; `loop` says when there is one, and `targets` what each zone would have with no cap.

A temperature whose name ends in `_c` is in °C. One with no unit in its name, such as `room` or `setpoint`, is
signed: °C where its zone heats, and minus that where it cools. A higher signed set point always takes more power.
To set a thermostat back is to lower its signed set point. Pre-cooling stands for pre-heating too.
"""
