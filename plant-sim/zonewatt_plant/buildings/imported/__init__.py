"""A building that others designed: an EnergyPlus model with its own HVAC, steered through its thermostats."""
