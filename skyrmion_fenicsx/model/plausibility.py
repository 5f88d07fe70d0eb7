"""Values that no film has: nearly always a lost unit, or the wrong sign in an exponent."""

import math
from collections.abc import Iterable

from ..errors import InputError
from .units import FIELD, LENGTH, MU0, Quantity

# For each key: the range of real materials, the SI unit, and the units that papers use.
_MATERIALS = {
    "Ms": (2e3, 1e7, "A/m", {"kA/m": 1e3, "MA/m": 1e6}),
    "A": (1e-15, 1e-9, "J/m", {"pJ/m": 1e-12, "erg/cm": 1e-5}),
    "K": (0.0, 1e9, "J/m^3", {"erg/cm^3": 0.1}),
    "D": (0.0, 0.05, "J/m^2", {"mJ/m^2": 1e-3}),
}
_LONGEST_LENGTH = 1e-3
_SHORTEST_LENGTH = 1e-12
_STRONGEST_FIELD = 50.0


def check_material(**values: float) -> None:
    for key, value in values.items():
        low, high, unit, usual = _MATERIALS[key]
        if low <= abs(value) <= high:
            continue
        guesses = [
            f'"{value:g} {name}"' for name in usual if low <= abs(value) * usual[name] <= high
        ]
        mantissa, exponent = f"{value:e}".split("e")
        flipped = f"{float(mantissa):g}e{-int(exponent)}"
        if abs(int(exponent)) >= 3 and low <= abs(float(flipped)) <= high:
            guesses.insert(0, flipped)
        cure = f"Did you mean {' or '.join(guesses)}?" if guesses else "Check its unit."
        raise InputError(
            f"{value:g} {unit} is outside the range of real materials, {low:g} to {high:g}. {cure}",
            key,
        )


def check_si(quantities: Iterable[tuple[str, Quantity]]) -> None:
    for key, value in quantities:
        if value.kind == LENGTH and abs(value) > _LONGEST_LENGTH:
            guess = "Check its unit." if value.has_unit else f'Did you mean "{value:g} nm"?'
            raise InputError(
                f"{value:g} m is far too long for a film; a bare number is in metres. {guess}", key
            )
        # A computed position may be zero only up to rounding.
        is_size = value.has_unit or not ("center" in key or "vertices" in key)
        if value.kind == LENGTH and is_size and 0 < abs(value) < _SHORTEST_LENGTH:
            raise InputError(f"{value:g} m is far smaller than an atom. Check its unit.", key)
        if value.kind == FIELD:
            check_field(value, key)


def check_field(tesla: float, key: str) -> None:
    if abs(tesla) > _STRONGEST_FIELD:
        raise InputError(
            f"{tesla:g} T is more than any laboratory's steady field; a bare number is in tesla. "
            f'Did you mean "{tesla:g} A/m" (which is {tesla * MU0:.4g} T), or "{tesla:g} mT"?',
            key,
        )


def check_dimensionless(quantities: Iterable[tuple[str, Quantity]]) -> None:
    for key, value in quantities:
        if value.has_unit and value.kind in (LENGTH, FIELD):
            raise InputError("takes no unit here: a [model] case is all pure numbers.", key)


def doubts(quantities: Iterable[tuple[str, Quantity]]) -> list[str]:
    """Warnings for values that are possible, but more likely slips."""
    found = []
    for key, value in quantities:
        if value.has_unit:
            if key.endswith(".K") and 0 < abs(value) < 1:
                found.append(f"{key} is only {value:g} J/m^3. Was MJ/m^3 meant, with a capital M?")
            continue
        if key.endswith(".K") and 0 < abs(value) < 1e3:
            found.append(
                f"{key} = {value:g} is read as J/m^3. If kJ/m^3 or MJ/m^3, write the unit."
            )
        if value.kind == FIELD and 10 <= abs(value) < math.inf:
            found.append(f"{key} = {value:g} is read as T. If mT or A/m, write the unit.")
    return found


def check_extent(extent: float, exchange_length: float, is_from_file: bool) -> None:
    """For a mesh, whose coordinates carry no unit."""
    if 1e-3 < extent / exchange_length < 1e6:
        return
    cure = 'Give the unit of its coordinates, such as unit = "nm".'
    raise InputError(
        f"the mesh is {extent:.3g} across, which is {extent / exchange_length:.3g} exchange "
        f"lengths. {cure if is_from_file else 'With a Material its coordinates are in metres.'}",
        "geometry.unit" if is_from_file else "geometry",
    )
