"""A utility's export of a meter's interval data, as the mean power that was imported in each interval."""
