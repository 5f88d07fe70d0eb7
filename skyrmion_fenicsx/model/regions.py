"""Parts of a film that are made of something else."""

from typing import Any, Self

from pydantic import StrictInt, StrictStr, model_validator

from ..errors import InputError
from .materials import Anisotropy, DmiClass, DmiStrength, Magnetisation, Stiffness, StrayField
from .shapes import Shape
from .spec import Direction, Number, Spec

Group = StrictStr | StrictInt | None


class Region(Spec):
    """A `shape`, or the `group` of a mesh file, and the material keys that differ there."""

    shape: Shape | None = None
    group: Group = None
    Ms: Magnetisation | None = None
    A: Stiffness | None = None
    K: Anisotropy | None = None
    D: DmiStrength | None = None
    dmi: DmiClass | None = None
    easy_axis: Direction | None = None
    stray_field: StrayField | None = None
    kappa: Number | None = None
    mu: Number | None = None
    gamma: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.shape is None) == (self.group is None):
            raise InputError("give exactly one of shape and group.", "shape")
        return self


def changes_in(region: Region) -> dict[str, Any]:
    """The material keys that it gives."""
    return {k: v for k, v in region if v is not None and k not in ("shape", "group")}
