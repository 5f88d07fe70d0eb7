"""Parts of a film that are made of something else."""

from typing import Annotated, Self

from pydantic import Field, StrictInt, StrictStr, model_validator

from ..errors import InputError
from .materials import Changes
from .shapes import Shape
from .spec import Count, Spec

Group = StrictStr | StrictInt | None
# Counted from 0 at the bottom, after any `repeat`. None stands for all.
Layers = Annotated[tuple[Count, ...], Field(min_length=1)] | None


class _Place(Spec):
    shape: Shape | None = None
    group: Group = None


class Region(Changes, _Place):
    """A `shape`, or the `group` of a mesh file, and the material keys that differ there.

    Each key that is one number may also be a function of x.
    """

    layers: Layers = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.shape is None) == (self.group is None):
            raise InputError("give exactly one of shape and group.", "shape")
        return self
