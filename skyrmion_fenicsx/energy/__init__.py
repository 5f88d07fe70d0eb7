"""The terms of the energy, and their assembly into one quadratic function."""
