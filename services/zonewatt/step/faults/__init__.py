"""Fault detection: sensors that mislead, and outputs that have no effect.

`rate`, `flatline` and `out_of_range` are plain checks on the readings. `residual` holds each room against its
controller's model, and `no_response` judges by that. `detection` runs them all. None of them moves an output to
see what happens.

A reading that fails a check is suspected, and is not believed until it is cleared. A temperature with `signed` in
its name is sign times °C, so that a higher one always takes more power.
"""
