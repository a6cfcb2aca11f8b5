"""Finding the points that a building has. Nothing here writes, or looks beyond where it is told to."""
