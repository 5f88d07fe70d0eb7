"""The case file's [mesh], [solver] and [output] tables."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, field_validator, model_validator

from ..errors import InputError
from ..physics.spec import Count, PositiveNumber, Size, Spec, any_case

_Method = Literal["accelerated", "tangent-plane"]
_Saddles = Literal["escape", "report", "ignore"]


class MeshOptions(Spec):
    size: Size | None = None
    order: Count | None = None
    accuracy: PositiveNumber | None = None
    max_nodes: Count | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.order not in (None, 1, 2):
            raise InputError(f"must be 1 or 2, but is {self.order}.", "order")
        if self.accuracy is not None and self.size is not None:
            raise InputError("give size or accuracy, not both: accuracy chooses sizes.", "accuracy")
        if self.accuracy is not None and self.accuracy >= 1:
            raise InputError(
                f"is a relative error such as 1e-3, not {self.accuracy:g}.", "accuracy"
            )
        return self


class SolverOptions(Spec):
    method: Annotated[_Method, any_case(_Method)] = "accelerated"
    tolerance: PositiveNumber | None = None
    max_iterations: Count = 50_000
    petsc: dict[str, str | bool | int | float | None] = Field(default_factory=dict)
    saddles: Annotated[_Saddles, any_case(_Saddles)] = "escape"

    @field_validator("petsc")
    @classmethod
    def _without_dashes(cls, options: dict[str, object]) -> dict[str, object]:
        for name in options:
            if not name.lstrip("-").isidentifier():
                raise InputError("is not the name of a PETSc option, such as ksp_type.", name)
        return {name.lstrip("-"): "" if value is None else value for name, value in options.items()}

    def tolerance_for(self, accuracy: float | None) -> float:
        """Soft modes turn a small J_h(w) into a larger error, hence the margin on accuracy²."""
        if self.tolerance is not None:
            return self.tolerance
        return 1e-10 if accuracy is None else min(1e-10, max(1e-4 * accuracy**2, 1e-18))


class OutputOptions(Spec):
    pictures: StrictBool = True
    modes: Count = 0
