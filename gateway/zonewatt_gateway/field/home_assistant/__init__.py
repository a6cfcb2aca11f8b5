"""Home Assistant's entities as points, over its WebSocket API."""
