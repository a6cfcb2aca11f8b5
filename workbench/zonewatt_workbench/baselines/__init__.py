"""Strategies to compare against. They see the whole building at once, so they run in one process only."""
