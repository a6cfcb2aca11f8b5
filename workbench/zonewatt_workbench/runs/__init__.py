"""Simulations in numbers, and what they leave behind."""
