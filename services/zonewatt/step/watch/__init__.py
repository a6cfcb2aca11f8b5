"""Watching rooms for sensors that mislead, and for outputs that have no effect."""
