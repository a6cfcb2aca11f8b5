"""plant-sim: a simulated building, its weather and the clock."""
