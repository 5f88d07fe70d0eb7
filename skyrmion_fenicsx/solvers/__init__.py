"""Minimisers of a quadratic energy over unit vectors. No materials, units or files."""
