"""From the end of a search to standard errors, and to the reasons to doubt them."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from ..sweep.table import grouped
from .data import Unknowns
from .estimate import Estimate
from .least_squares import Spread
from .result import FitFigures

# Parts of the data's errors, and the chance of so large a χ², that draw a warning.
_LARGE_MESH_ERROR = 0.3
_UNLIKELY = 1e-3
_ENTANGLED = 0.99


def judged(found: Estimate, unknowns: Unknowns, has_errors: bool) -> tuple[FitFigures, list[str]]:
    keys, count = unknowns.keys, len(found.residuals)
    spread = Spread.of(
        np.zeros((count, len(keys))) if found.slopes is None else found.slopes.matrix
    )
    freedom = count - spread.rank
    # Data that state no errors show them by their scatter, if there are enough.
    scale = 1.0 if has_errors else (found.chi2 / freedom) ** 0.5 if freedom else np.nan
    widths = np.where(spread.is_free, np.nan, np.sqrt(np.diag(spread.covariance)))
    values = unknowns.values(found.position)
    # Away from the least χ², its curvature is no standard error.
    errors = (np.nan if found.failure else scale) * widths * unknowns.slopes(found.position)
    is_vague = errors > np.maximum(np.abs(list(values.values())), np.abs(unknowns.guess))
    correlation = (spread.covariance / np.outer(widths, widths)).clip(-1, 1)
    mesh_error = _mesh_error(found)
    figures = FitFigures(
        values=values,
        errors=dict(zip(keys, map(_known, errors), strict=True)),
        correlation=tuple(tuple(map(_known, row)) for row in correlation),
        chi2=found.chi2 if has_errors else None,
        degrees_of_freedom=freedom,
        undetermined=tuple(itertools.compress(keys, spread.is_free | is_vague)),
        mesh_error=_known(mesh_error / scale) if scale else None,
        units=dict(zip(keys, unknowns.units, strict=True)),
    )
    warnings = [f"not converged: {found.failure.rstrip('.')}."] if found.failure else []
    warnings += [
        f"not converged: the fit leaves out a row, since at its values {cause.rstrip('.')}."
        for cause in found.missing
    ]
    warnings += _of_the_keys(figures, list(itertools.compress(keys, spread.is_free)))
    warnings += _of_the_errors(figures, found.failure is None, bool(np.isnan(mesh_error)))
    return figures, [*warnings, *grouped(_of_the_states(found))]


def _known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _mesh_error(found: Estimate) -> float:
    parts = []
    for branch, solved in found.solved.items():
        errors = branch.mesh_errors(solved, found.position)
        parts.append(np.nan if errors is None else (errors / branch.row.errors).max())
    return float(np.max(parts))


def _of_the_keys(fit: FitFigures, free: list[str]) -> Iterator[str]:
    cure = "Fit fewer keys, or add rows at other fields or of another figure."
    if len(free) == 1:
        yield f"{free[0]} is undetermined: the measured figures do not change with it here."
    elif free:
        yield (
            f"{' and '.join(free)} are undetermined: the data cannot tell them apart, and other "
            f"values fit as well as these. {cure}"
        )
    for key in fit.undetermined:
        if key not in free:
            yield f"{key} is undetermined: its error is larger than its value. {cure}"
    for (i, first), (j, second) in itertools.combinations(enumerate(fit.values), 2):
        if abs(correlation := fit.correlation[i][j] or 0.0) > _ENTANGLED:
            yield (
                f"the data can hardly tell {first} from {second}: their correlation is "
                f"{correlation:.4f}, so the errors are rough, and hold only together."
            )


def _of_the_errors(fit: FitFigures, is_least: bool, is_mesh_unknown: bool) -> Iterator[str]:
    freedom = fit.degrees_of_freedom
    if fit.chi2 is None and not freedom:
        yield "the data state no errors, and are too few to show a scatter: the fit has none."
    elif is_least and fit.chi2 is not None and chdtrc(max(freedom, 1), fit.chi2) < _UNLIKELY:
        yield (
            f"the model does not describe the data: χ² is {fit.chi2:.3g}, where about {freedom} is "
            "expected. Another key may be wrong, or the data's errors too small, and so the fit's."
        )
    if is_mesh_unknown:
        yield "the error of this mesh could not be estimated, and is not part of the fit's errors."
    elif (fit.mesh_error or 0.0) > _LARGE_MESH_ERROR:
        yield (
            f"the mesh's error is {fit.mesh_error:.2g} times the data's, and is not part of the "
            "fit's errors. Leave out mesh.size, or give a smaller mesh.accuracy."
        )


def _of_the_states(found: Estimate) -> Iterator[tuple[str, str]]:
    for branch, solved in found.solved.items():
        # Only a first solve sees the start; and a later one does not know that its mesh is adapted.
        texts = [text for text in solved.mesh.result.warnings if text.startswith("the start")]
        for text in dict.fromkeys([*texts, *solved.result.warnings]):
            if not (branch.adapts and "not resolve" in text):
                yield branch.row.label, text
