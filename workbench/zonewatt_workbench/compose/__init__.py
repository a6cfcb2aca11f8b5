"""A site as a Docker Compose deployment."""
