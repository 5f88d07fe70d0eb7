"""What sets a film in motion, and the waveforms that switch it."""

from .model.drives import Field, Slonczewski, SpinOrbit, SpinTransfer
from .model.waveforms import Pulse, Sinc, Sine, Table

__all__ = ["Field", "Pulse", "Sinc", "Sine", "Slonczewski", "SpinOrbit", "SpinTransfer", "Table"]
