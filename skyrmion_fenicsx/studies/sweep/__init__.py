"""Any study, at each point of a grid of changed cases."""
