"""What lies between a building's readings and its outputs. plant-sim and the gateway both run it."""
