"""A run's weather, from an EPW file or the built-in week."""
