"""What is written to the building, and what each device may be drawing meanwhile."""
