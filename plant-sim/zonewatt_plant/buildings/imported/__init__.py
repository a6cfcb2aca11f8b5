"""A building that others designed: an EnergyPlus model with its own HVAC, controlled through its thermostats."""
