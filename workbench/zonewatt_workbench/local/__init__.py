"""A building as processes on this machine."""
