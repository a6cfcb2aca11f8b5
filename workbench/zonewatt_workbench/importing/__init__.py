"""`zonewatt import`: a site file for an EnergyPlus model, from a week of it under its own thermostats."""
