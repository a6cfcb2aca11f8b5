"""EnergyPlus as the building: a model made from the site, stepped through the runtime API."""
