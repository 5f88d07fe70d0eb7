"""The keys to find, and the measurements to find them from: the table [fit]."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from ..errors import InputError, under_key
from . import units
from .keys import flattened, overlap
from .spec import Spec, is_sequence

# The end of the name of a figure's standard error.
ERROR = "_error"
# The columns of sweep.csv that an experiment can give.
_FIGURES = {
    r"(layer_(0|[1-9]\d*)_)?radius|size_[xy]": units.LENGTH,
    r"(layer_(0|[1-9]\d*)_)?mean_m[xyz]": units.NUMBER,
    r"frequency_(0|[1-9]\d*)": units.FREQUENCY,
}
USUAL_FIGURES = (
    *("radius", "mean_mx", "mean_my", "mean_mz", "size_x", "size_y", "frequency_0"),
    *("layer_0_radius", "layer_0_mean_mz"),
)


def kind_of(figure: str) -> units.Kind | None:
    """None if it is not the name of a measured figure."""
    return next((kind for name, kind in _FIGURES.items() if re.fullmatch(name, figure)), None)


def _keys(value: Any) -> tuple[str, ...]:
    keys = [value] if isinstance(value, str) else list(value) if is_sequence(value) else []
    if not keys or not all(isinstance(key, str) for key in keys):
        raise InputError(f'expected keys of the case, such as ["material.D"], but got {value!r}.')
    for index, key in enumerate(keys):
        if any(overlap(key, other) for other in keys[:index]):
            raise InputError(f"names {key} twice.")
    return tuple(map(str, keys))


def _cell(value: Any) -> Any:
    if is_sequence(value):
        return [_cell(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, str | int | float):
        raise InputError(f"expected a number, a quantity or a word, but got {value!r}.")
    return value


def _data(value: Any) -> Path | tuple[dict[str, Any], ...]:
    if isinstance(value, str | PathLike):
        return Path(value).expanduser().absolute()
    if not is_sequence(value) or not len(value) or not all(isinstance(r, Mapping) for r in value):
        raise InputError(
            'expected the name of a CSV file, or a list of rows such as { "field.B" = "50 mT", '
            'radius = "14.6 nm", radius_error = "0.5 nm" }.'
        )
    rows: list[dict[str, Any]] = []
    for index, row in enumerate(value):
        rows.append({})
        # TOML makes tables of a dotted key without quotes.
        for name, item in flattened(dict(row)):
            with under_key(f"{index}.{name}"):
                if name in rows[-1]:
                    raise InputError("is given twice.")
                rows[-1][name] = _cell(item)
    return tuple(rows)


class Fit(Spec):
    """`keys` are dotted keys of the case, whose values there are the first guess.

    `data` is a CSV file, or rows that each hold keys of the case and the figures measured there.
    """

    keys: Annotated[tuple[str, ...], PlainValidator(_keys)]
    data: Annotated[Any, PlainValidator(_data)]
