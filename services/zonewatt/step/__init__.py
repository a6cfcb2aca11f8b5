"""What lies between a building's readings and its outputs. plant-sim and the gateway both run it.

Start with `conductor`, which runs one step. `faults` decides which readings to believe, `peak` lowers the cap to
the month's peak target, and `limiter` keeps the meter under the cap within the step.

Throughout, an array has a value for each zone, and a zone's `place` is its index there. A zone's `sign` is +1 while
it heats and -1 while it cools. A signed temperature is sign times °C, so that a higher one always takes more power.
"""
