"""What can stand for the building: an RC network, EnergyPlus boxes, or an imported model."""
