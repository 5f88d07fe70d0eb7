"""The OOMMF vector field format (OVF), which OOMMF, mumax3 and others share."""

from skyrmion_fenicsx.io.ovf.grid import Grid
from skyrmion_fenicsx.io.ovf.reader import is_ovf, read_ovf
from skyrmion_fenicsx.io.ovf.sampling import DirectionSampler
from skyrmion_fenicsx.io.ovf.writer import write_ovf

__all__ = ["DirectionSampler", "Grid", "is_ovf", "read_ovf", "write_ovf"]
