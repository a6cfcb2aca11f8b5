"""The zones' model predictive control, whatever the strategy. Start with `controller`.

In each step, `readings` turns the zones' states into arrays. `beliefs` corrects a Kalman filter (`estimator`) with
them, and predicts the free response (`condensed`) with the site file's `model` or with one from `learning`.
`formulation` joins that with `comfort`, `costs` and `equipment` into a `problem`, which a solver then takes.

These always hold:

- Arrays have a row for each zone, in the order of their ids. A `place` is one row; `at` and `rows` pick several.
- A *step* is the control period. A *move* is a run of steps over which a plan holds one power: move blocking.
- Power is what the equipment takes in, and is never negative. Heat is power times the COP, and is negative for
  cooling. `sign` is 1 where a zone heats and -1 where it cools.
- u is the problem's variable, as in the paper: the size of the heat, in kW for each 12 m². That is one *unit*.
- What stays the same from step to step is worked out once, and work is skipped where no zone has a use for it.
  A process often has one zone, and then pays for each NumPy call, however small its arrays.
"""
