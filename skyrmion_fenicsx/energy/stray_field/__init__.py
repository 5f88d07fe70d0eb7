"""The full stray field of a film, as a correction to its local term."""

from .correction import StrayFieldCorrection
from .fourier import fast_length
from .nesting import nested
from .spacing import spacing_for

__all__ = ["StrayFieldCorrection", "fast_length", "nested", "spacing_for"]
