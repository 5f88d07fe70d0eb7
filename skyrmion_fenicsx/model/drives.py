"""The fields and currents that act during a motion: the tables [[drives]]."""

from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, model_validator

from ..errors import InputError
from . import units
from .regions import Group, Layers
from .shapes import Shape
from .spec import Direction, Number, PositiveNumber, Size, Spec, components, is_sequence, of_kind
from .tables import NESTED, Tables, take_kind, take_shape
from .waveforms import WAVEFORMS, Waveform


def _read_shape(value: object) -> Shape | None:
    shape = take_shape(dict(value)) if isinstance(value, dict) else value
    if shape is not None and not isinstance(shape, Shape):
        raise InputError(f'must be a shape, such as {{ shape = "disk", … }}, but is {value!r}.')
    if shape is not None and any(shape.period):
        raise InputError("is a key of [geometry]. A drive wraps round by itself.", "periodic")
    return shape


def _read_contact(value: object) -> object:
    return value if type(value) in (str, int) else _read_shape(value)


def _read_waveform(value: object) -> object:
    if isinstance(value, dict):
        table = dict(value)
        return take_kind(table, "shape", WAVEFORMS, [])(**table)
    if isinstance(value, type) or not (isinstance(value, Waveform | None) or callable(value)):
        raise InputError(f'must be a table, such as {{ shape = "sine", … }}, but is {value!r}.')
    return value


def _read_field(value: Any) -> object:
    if callable(value):
        return value
    vector = value if is_sequence(value) else (0.0, 0.0, value)
    return components(vector, 3, lambda item: units.to_si(item, units.FIELD))


def _read_flow(value: Any) -> object:
    return components(value, 2, lambda item: units.to_si(item, units.CURRENT_DENSITY))


def _read_polarization(value: object) -> float:
    number = units.to_si(value, units.NUMBER)
    if abs(number) > 1:
        raise InputError(f"is a fraction between −1 and 1, but is {value!r}.")
    return number


_Contact = Annotated[Any, PlainValidator(_read_contact), NESTED]
_Flow = Annotated[tuple[float, float], PlainValidator(_read_flow)]
_Polarization = Annotated[float, PlainValidator(_read_polarization)]


class Drive(Spec):
    """It acts `on` a shape or a `group`, in some `layers`, and by default everywhere.

    `waveform` multiplies it: one from `drives`, or a function of t in seconds.
    """

    waveform: Annotated[Any, PlainValidator(_read_waveform)] = None
    on: Annotated[Any, PlainValidator(_read_shape), NESTED] = None
    group: Group = None
    layers: Layers = None

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if self.on is not None and self.group is not None:
            raise InputError("give a shape or a group, not both.", "on")
        return self


class InPlaneCurrent(Drive):
    """A uniform `J`, or a `current` from `source` to `drain` that follows the film's outline."""

    J: _Flow | None = None
    current: Annotated[float, of_kind(units.CURRENT)] | None = None
    source: _Contact = None
    drain: _Contact = None
    conductor_thickness: Size | None = None

    @model_validator(mode="after")
    def _check_flow(self) -> Self:
        if (self.J is None) == (self.current is None):
            raise InputError("give exactly one of J, and current with source and drain.", "J")
        for key in ("source", "drain", "conductor_thickness"):
            if self.current is None and getattr(self, key) is not None:
                raise InputError("goes with current. A given J is the same everywhere.", key)
            if self.J is None and getattr(self, key) is None and key != "conductor_thickness":
                raise InputError("is required with current: a shape or a group on the rim.", key)
        return self


class _FieldKeys(Spec):
    B: Annotated[Any, PlainValidator(_read_field)]


class Field(Drive, _FieldKeys):
    """`B`: three components, one value along z, or a function of x."""

    kind: Literal["field"] = "field"


class SpinTransfer(InPlaneCurrent):
    """The torque of Zhang and Li, from a current in the film. `beta` is its non-adiabatic part."""

    polarization: _Polarization
    beta: Number = 0.0
    kind: Literal["spin-transfer"] = "spin-transfer"


class SpinOrbit(InPlaneCurrent):
    """The torque of a current in a heavy metal, which pulls m towards e_z × J."""

    spin_hall_angle: Number
    field_like_ratio: Number = 0.0
    kind: Literal["spin-orbit"] = "spin-orbit"


class _PillarKeys(Spec):
    J: Annotated[float, of_kind(units.CURRENT_DENSITY)]
    polarization: _Polarization
    direction: Direction
    asymmetry: PositiveNumber = 1.0
    epsilon_prime: Number = 0.0


class Slonczewski(Drive, _PillarKeys):
    """The torque of a current through the film. A positive `J` pulls m towards `direction`."""

    kind: Literal["slonczewski"] = "slonczewski"


DRIVES: dict[str, type[Drive]] = {
    kind.model_fields["kind"].default: kind
    for kind in (Field, SpinTransfer, SpinOrbit, Slonczewski)
}


def read_drive(table: Tables) -> Drive:
    kind = take_kind(table, "kind", DRIVES, [])
    if "shape" in table and "on" not in table:  # as a pin or a region is written
        table["on"] = take_shape(table, list(kind.model_fields))
    return kind(**table)


def outlines_of(drives: tuple[Drive, ...]) -> dict[str, Shape]:
    """The shapes that a mesh is to follow, under their keys in the case."""
    found = {
        f"drives.{index}.{key}": place
        for index, drive in enumerate(drives)
        for key, place in drive
        if isinstance(place, Shape)
    }
    return {key: place for place, key in {place: key for key, place in found.items()}.items()}
