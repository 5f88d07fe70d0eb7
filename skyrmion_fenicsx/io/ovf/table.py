"""Decode a segment's data into rows of numbers."""

import re
import warnings

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from .header import EXPORT_AGAIN
from .segments import Segment

_COMMENT = re.compile(rb"#[^\n]*")
# Fortran writes 1.0D-05, and drops the letter before three digits: 1.0-105.
_FORTRAN_EXPONENT = re.compile(rb"(?<=[\d.])(?:[dD]|(?=[+-]\d{3}\b))")


def decode_table(segment: Segment) -> Floats:
    """One row for each node: its position if the mesh is irregular, then its scaled vector."""
    rows, columns = segment.header.table_shape
    multiplier = segment.header.number("valuemultiplier")
    if segment.binary_type is None:
        numbers = _text_numbers(segment.data)
    else:
        numbers = np.frombuffer(segment.data, segment.binary_type)
    if numbers.size != rows * columns:
        raise InputError(
            f"there are too {'few' if numbers.size < rows * columns else 'many'} data: the header "
            f"promises {rows} rows of {columns} numbers and the file holds {numbers.size} numbers. "
            "Correct the node counts, or export the file again."
        )
    # Whatever is invalid or overflows here is refused below.
    with np.errstate(over="ignore", invalid="ignore"):
        table = numbers.astype(np.float64, copy=not numbers.flags.writeable).reshape(rows, columns)
        if multiplier is not None:
            table[:, -3:] *= multiplier
    finite = np.isfinite(table).all(axis=1)
    if not finite.all():
        raise InputError(
            f"data row {finite.argmin() + 1} holds a non-finite value (NaN or infinity). "
            "Export a valid state, with zero vectors outside the sample."
        )
    return table


def _text_numbers(data: memoryview) -> Floats:
    text = _COMMENT.sub(b"", data).strip()
    numbers = _parsed(text)
    if numbers is None:
        numbers = _parsed(_FORTRAN_EXPONENT.sub(b"e", text))
    if numbers is None:
        raise InputError(f"the text data hold something that is not a number. {EXPORT_AGAIN}")
    return numbers


def _parsed(text: bytes) -> Floats | None:
    with warnings.catch_warnings():
        # Older NumPy only warns when it stops at something that is not a number.
        warnings.simplefilter("error", DeprecationWarning)
        try:
            return np.fromstring(text, sep=" ")
        except (ValueError, DeprecationWarning):
            return None
