"""The building's points, and a driver for each protocol.

`driver` has what every driver takes and gives, `wiring` opens those that a site needs, and `sensors` turns their
readings into zonewatt's units.
"""
