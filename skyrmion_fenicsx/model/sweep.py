"""One axis of a sweep, as users give it."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, StrictBool, StrictStr, model_validator

from ..errors import InputError
from .spec import Count, Spec

MOST_POINTS = 100_000


def _listed(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_listed(item) for item in value] if isinstance(value, list | tuple | range) else value


class Sweep(Spec):
    """One axis: a dotted case `key`, and its `values` or `count` even steps from `start` to `stop`.

    With `follow`, each point along it starts from the state of the one before.
    """

    key: StrictStr
    values: Annotated[
        Annotated[list[Any], Field(min_length=1)] | None, BeforeValidator(_listed)
    ] = None
    start: Annotated[Any, BeforeValidator(_listed)] = None
    stop: Annotated[Any, BeforeValidator(_listed)] = None
    count: Count | None = None
    follow: StrictBool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [part is not None for part in (self.start, self.stop, self.count)]
        if given != [self.values is None] * 3:
            raise InputError("give values, or else all of start, stop and count.", "values")
        if self.count is not None and not 2 <= self.count <= MOST_POINTS:
            raise InputError(f"must be from 2 to {MOST_POINTS:,}.", "count")
        return self
