"""The one service that reaches the internet: weather, prices, and a utility's events."""
