"""Parts of a film that differ from the rest: regions and pins."""

from collections.abc import Hashable
from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, StrictInt, StrictStr, model_validator

from ..energy.description import BOUNDARY
from ..errors import InputError
from .materials import Anisotropy, DmiClass, DmiStrength, Magnetisation, Stiffness, StrayField
from .shapes import Shape
from .spec import Direction, Number, Spec, read_direction

_Group = StrictStr | StrictInt | None


class Region(Spec):
    """A `shape`, or the `group` of a mesh file, and the material keys that differ there."""

    shape: Shape | None = None
    group: _Group = None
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

    @property
    def _where(self) -> Hashable:
        return self.group if self.shape is None else self.shape

    @property
    def _changes(self) -> dict[str, Any]:
        return {k: v for k, v in self if v is not None and k not in ("shape", "group")}


def _word_or(word: str, read: Any, other: str) -> PlainValidator:
    def validate(value: object) -> object:
        if not isinstance(value, str):
            return read(value)
        if value.strip().lower() != word:
            raise InputError(f'must be "{word}" or {other}, but is {value!r}.')
        return word

    return PlainValidator(validate)


def _shape(value: object) -> object:
    if value is not None and not isinstance(value, Shape):
        raise InputError(f'must be "boundary" or a shape, but is {value!r}.')
    return value


class Pin(Spec):
    """Holds m fixed `on` the "boundary" or a shape, or on the `group` of a mesh file.

    `direction` is a vector, or "initial" to keep the start's values.
    """

    on: Annotated[Literal["boundary"] | Shape | None, _word_or("boundary", _shape, "a shape")] = (
        None
    )
    direction: Annotated[
        Literal["initial"] | Direction, _word_or("initial", read_direction, "a vector")
    ] = "initial"
    group: _Group = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.on is None) == (self.group is None):
            raise InputError('give exactly one of on = "boundary", a shape and a group.', "on")
        return self

    @property
    def _where(self) -> Hashable:
        return BOUNDARY if self.on == "boundary" else self.on or self.group
