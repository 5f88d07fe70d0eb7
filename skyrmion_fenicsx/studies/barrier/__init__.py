"""The barrier between two minima."""
