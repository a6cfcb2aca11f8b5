"""The allocator: it divides the cap among zones, and serves the operator."""
