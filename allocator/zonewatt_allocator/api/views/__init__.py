"""What the API shows. Each function makes a view from a snapshot of the hub, and changes nothing."""
