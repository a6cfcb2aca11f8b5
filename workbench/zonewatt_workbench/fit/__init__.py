"""Fitting a room model to a trend log."""
