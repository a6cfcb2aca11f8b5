"""The gateway: a real building in the place of plant-sim."""
