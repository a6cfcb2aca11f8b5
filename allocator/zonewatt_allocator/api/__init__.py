"""The allocator's REST API."""
