"""A fit, from a film, a start and measurements to a result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Self

from ... import parallel
from ...errors import InputError, under_key
from ...io.tables import write_csv
from ...model import units
from ...model.film import Film, is_si
from ...model.fit import ERROR, Fit, kind_of
from ...model.keys import value_at
from ...model.solver_options import OutputOptions, SolverOptions
from ...model.tables import Reader, one
from ...state import AnyPath, magnetisation_of
from ..case import Case
from ..minimize.study import Minimisation
from ..study import Continuation, Log, Observer, Study, Summary, Writers, observer_for
from ..sweep.axes import Axis
from .branch import Branch, Lost
from .data import Row, naming, rows_of, unknowns_of
from .estimate import Estimate
from .journal import Journal
from .result import FitResult, value_lines
from .search import search
from .verdict import judged

# The part of a key's standard error that the meshes may add.
_MESH_SHARE = 0.25


def fit(
    film: Film,
    initial: Any,
    keys: str | Sequence[str],
    data: AnyPath | Sequence[Mapping[str, Any]],
    *,
    modes: int = 0,
    callback: Callable[[str], Any] | None = None,
    **solver: Any,
) -> FitResult:
    """The values of `keys`, such as "material.D", that best explain the `data`. Collective.

    The film's own values are the first guess. `data` is a CSV file, or rows such as
    {"field.B": "50 mT", "radius": "14.6 nm", "radius_error": "0.5 nm"}. `callback` is given a line
    of progress before each step. Other arguments are the keys of [solver]. The result describes the
    first row's state, and its `fit` has the figures. Check `converged` and `warnings`.
    """
    with under_key("fit"):
        table = one(Fit)({"keys": keys, "data": data})
    with under_key("solver"):
        options = one(SolverOptions)(solver)
    with under_key("output"):
        study = Fitting(options, OutputOptions(modes=modes), fit=table)
    return study.run(film, initial, observer_for(callback, film.comm), Continuation())


@dataclass(frozen=True, kw_only=True)
class Fitting(Minimisation):
    TABLES: ClassVar[Mapping[str, Reader]] = {**Study.TABLES, "fit": one(Fit)}

    fit: Fit

    def __post_init__(self) -> None:
        if not isinstance(self.fit, Fit):
            raise InputError(f"expected a Fit, but got {self.fit!r}.", "fit")

    def run(self, film: Film, start: Any, observer: Observer, after: Continuation) -> FitResult:
        log, (branches, has_errors) = Log(), self._branches(film, start)
        unknowns = branches[0].unknowns
        journal = Journal(unknowns, observer, after, film.comm)
        branches = [journal.attached(branch, index) for index, branch in enumerate(branches)]
        position = journal.position
        try:
            found = search(branches, position, journal.report)
        except Lost as lost:
            raise InputError(
                f"no row has a state to follow at {unknowns.shown(position)}: "
                f"{str(lost).rstrip('.')}. Give a first guess, or a start, at which it has.",
                "fit",
            ) from None
        figures, warnings = judged(found, unknowns, has_errors)
        branch, first = next(iter(found.solved.items()))
        if self.output.modes > branch.row.modes:
            first = branch.moved(found.position, first, True, self.output.modes)
            warnings += [text for text in first.result.warnings if "spin-wave" in text]
        rows, row_units = _table(branches, found, has_errors)
        return FitResult.of(
            first.result,
            row_units,
            converged=found.failure is None and not found.missing,
            error_estimate=first.mesh.result.error_estimate,
            seconds=film.comm.bcast(first.result.seconds | {"total": log.seconds["total"]}),
            warnings=tuple(warnings),
            fit=figures,
            rows=tuple(rows),
            states=tuple(found.solved[b].result if b in found.solved else None for b in branches),
        )

    def check(self, film: Film, start: Any) -> tuple[dict[str, str], list[str]]:
        branches, has_errors = self._branches(film, start)
        checked = []
        for branch in branches:
            with naming(branch.row.label):
                checked.append(super().check(branch.film, branch.row.case.start))
        lines, warnings = checked[0][0], [text for _, texts in checked for text in texts]
        unknowns, count = branches[0].unknowns, sum(len(b.row.names) for b in branches)
        lines["first guess"] = unknowns.shown(unknowns.start)
        stated = "with" if has_errors else "without"
        lines["data"] = f"{count} figure(s) in {len(branches)} row(s), {stated} errors"
        if count < len(unknowns.keys):
            warnings.append("the data have fewer figures than keys: some will be undetermined.")
        return lines, list(dict.fromkeys(warnings))

    def completed(self, film: Film) -> Self:
        return self  # the tolerance depends on the data

    def files(self, result: Any) -> Writers:
        def write_rows(path: Path) -> None:
            rows = [list(row.values()) for row in result.rows]
            write = partial(write_csv, path, list(result.rows[0]), rows)
            parallel.on_root(magnetisation_of(result).space.comm, write)

        return {"fit.csv": write_rows}

    def pictures(self, result: Any) -> Writers:
        return {**super().pictures(result), "fit.png": result.plot_fit}

    def lines(self, summary: Summary, is_si: bool) -> dict[str, str]:
        found, lines = summary["fit"], super().lines(summary, is_si)
        verb = "converged" if summary["converged"] else "NOT CONVERGED"
        lines["solver"] = f"{verb}, {summary['seconds']['total']:.2f} s; the first row's state"
        lines |= {f"{key} ": text for key, text in value_lines(found).items()}
        if found["chi2"] is not None:
            lines["chi2"] = (
                f"{found['chi2']:.3g}, where about {found['degrees_of_freedom']} is usual"
            )
        if found["mesh_error"] is not None:
            lines["mesh error"] = f"{found['mesh_error']:.2g} of the data's"
        return lines

    def columns(self, summary: Summary) -> dict[str, Any]:
        found, own = summary["fit"], super().columns(summary)
        for key, value in found["values"].items():
            own |= {f"fit_{key}": value, f"fit_{key}{ERROR}": found["errors"][key]}
        return own | {"fit_chi2": found["chi2"]}

    def _branches(self, film: Film, start: Any) -> tuple[list[Branch], bool]:
        case = Case(film, start, Minimisation(self.solver))
        unknowns = unknowns_of(case, self.fit.keys)
        rows, has_errors = rows_of(case, self.fit)
        # The meshes err alike in all rows, while the data's errors average out.
        share = _MESH_SHARE / sum(len(row.names) for row in rows) ** 0.5
        return [Branch(row, unknowns, share, lambda _: None) for row in rows], has_errors


def _table(
    branches: Sequence[Branch], found: Estimate, has_errors: bool
) -> tuple[list[dict[str, Any]], dict[str, str]]:
    """The rows of fit.csv, and the unit of each key and figure in them."""
    keys = dict.fromkeys(key for branch in branches for key in branch.row.settings)
    names = dict.fromkeys(name for branch in branches for name in branch.row.names)
    kinds, rows = {name: kind_of(name) or units.NUMBER for name in names}, []
    for branch in branches:
        row, solved = branch.row, found.solved.get(branch)
        cells = {name: value for key in keys for name, value in _settings(row, key).items()}
        kinds |= {key: v.kind for key, v in cells.items() if isinstance(v, units.Quantity)}
        cells |= dict.fromkeys(f"{name}{end}" for name in names for end in ("", ERROR, "_model"))
        for index, name in enumerate(row.names):
            cells[name] = row.values[index]
            cells[name + ERROR] = row.errors[index] if has_errors else None
            cells[f"{name}_model"] = solved.figures[index] if solved else None
        rows.append({k: float(v) if isinstance(v, float) else v for k, v in cells.items()})
    columns = dict.fromkeys(name for cells in rows for name in cells)
    is_physical = is_si(branches[0].row.case.film)
    return [columns | cells for cells in rows], {k: v.unit * is_physical for k, v in kinds.items()}


def _settings(row: Row, key: str) -> dict[str, Any]:
    """As the case reads it, and so in SI. A vector gives a column for each component."""
    try:
        value = value_at(row.case.tables(), key)
    except (LookupError, TypeError):
        return {key: row.settings.get(key)}
    if key == "field.B" and isinstance(value, list) and not isinstance(row.settings.get(key), list):
        value = value if any(value[:2]) else value[2]
    return Axis(key, [value], False, "").columns(0)
