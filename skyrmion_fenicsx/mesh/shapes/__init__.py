"""From shapes to a coarse mesh."""
