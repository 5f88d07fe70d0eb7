"""Meshes: gmsh, mesh files, their hierarchy, and the nodes on them."""
