"""The C code that searches meshes."""

from ..native import Library

library = Library(__file__, "components.c", "locating.c")
