"""Parts of a film in which m is held fixed."""

from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, model_validator

from ..errors import InputError
from .regions import Group, Layers
from .shapes import Shape
from .spec import Direction, Spec, read_direction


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
    group: Group = None
    layers: Layers = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.on is None) == (self.group is None):
            raise InputError('give exactly one of on = "boundary", a shape and a group.', "on")
        return self
