"""Relaxing a film to an equilibrium."""
