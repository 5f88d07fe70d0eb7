"""Whole calculations: one minimisation, adaptation to an accuracy, sweeps."""
