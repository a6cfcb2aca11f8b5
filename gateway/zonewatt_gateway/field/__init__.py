"""The building's points, and a driver for each protocol."""
