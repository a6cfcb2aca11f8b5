"""What people change, from REST, MQTT or Home Assistant, and where it is kept."""
