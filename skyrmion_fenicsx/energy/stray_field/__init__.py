"""The full stray field of a film, as a correction to its local term."""

from .correction import StrayFieldCorrection
from .spacing import spacing_for

__all__ = ["StrayFieldCorrection", "spacing_for"]
