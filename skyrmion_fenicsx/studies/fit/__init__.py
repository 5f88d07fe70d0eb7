"""Keys of a case from measured figures, with standard errors."""
