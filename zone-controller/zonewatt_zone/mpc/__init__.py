"""One zone's model predictive controller, whatever the strategy."""
