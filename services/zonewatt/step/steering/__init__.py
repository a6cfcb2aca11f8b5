"""The inner loop of a metered building. `loop` runs it, and `path` decides."""
