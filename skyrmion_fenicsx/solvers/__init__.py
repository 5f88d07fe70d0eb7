"""Minimisers of an energy over unit vectors. No materials, units or files."""
