"""Equilibrium states of chiral magnetic films."""

__version__ = "0.1.0"
