"""How messages travel: the topics, and the shells that join a machine to MQTT or to others in memory."""
