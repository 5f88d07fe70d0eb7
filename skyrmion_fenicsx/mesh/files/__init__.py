"""From gmsh's `.msh` and `.geo` files to a coarse mesh."""
