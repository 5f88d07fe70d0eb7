"""States to start from. A `center` is by default the middle of the film."""

from .model.starts import Bubble, File, Helix, Random, Skyrmion, Target, Uniform, Vortex

__all__ = ["Bubble", "File", "Helix", "Random", "Skyrmion", "Target", "Uniform", "Vortex"]
