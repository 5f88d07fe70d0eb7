"""Shapes, and the meshes made from them."""
