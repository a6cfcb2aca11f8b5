"""A building's monthly peaks from its meter's export: when they fall, what they cost, and what the weather adds."""
