"""Materials, units and the dimensionless parameters. No finite elements."""
