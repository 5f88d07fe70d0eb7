"""One minimisation: its film, its meshes, its saddles and its result."""
