"""Following a film through time."""
