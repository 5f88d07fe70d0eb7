"""The two ends of a barrier, and the way between them: the table [barrier]."""

from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from ..errors import InputError, under_key
from . import units
from .spec import Count, Spec, is_sequence, positive_of_kind
from .tables import read_start

FEWEST_IMAGES, MOST_IMAGES = 5, 1000


def _state(value: Any) -> Any:
    if isinstance(value, str | list | tuple | float | int | None):
        raise InputError(
            f'expected the keys of [initial], such as {{ state = "uniform" }}, but got {value!r}.'
        )
    return read_start(value) if isinstance(value, dict) else value


def _states(values: Any) -> tuple[Any, ...]:
    found = []
    for index, value in enumerate(values if is_sequence(values) else [values]):
        with under_key(str(index)):
            found.append(_state(value))
    return tuple(found)


class Barrier(Spec):
    """`to` and each of `via` is a start of any kind. A path has at least `images` states."""

    to: Annotated[Any, PlainValidator(_state)]
    via: Annotated[tuple[Any, ...], PlainValidator(_states)] = ()
    images: Count = 12
    temperature: Annotated[float, positive_of_kind(units.TEMPERATURE)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not FEWEST_IMAGES <= self.images <= MOST_IMAGES:
            raise InputError(
                f"must be from {FEWEST_IMAGES} to {MOST_IMAGES}, but is {self.images}.", "images"
            )
        return self
