"""Rooms as thermal networks, what surrounds them, and the sun."""
