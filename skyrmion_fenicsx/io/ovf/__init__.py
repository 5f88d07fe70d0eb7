"""The OOMMF vector field format (OVF), which OOMMF, mumax3 and others share."""

from .grid import Grid
from .reader import is_ovf, read_ovf
from .sampling import DirectionSampler
from .writer import write_ovf

__all__ = ["DirectionSampler", "Grid", "is_ovf", "read_ovf", "write_ovf"]
