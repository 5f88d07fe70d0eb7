"""A barrier search, from a film and two states to a result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from dolfinx import fem

from ... import parallel
from ...discretisation import Level
from ...errors import InputError, under_key
from ...io.tables import write_csv
from ...model.barrier import Barrier
from ...model.film import Film, is_si
from ...model.solver_options import OutputOptions, SolverOptions
from ...model.spec import Spec
from ...model.tables import Reader, one
from ...state import State, magnetisation_of
from ...threads import confined
from ..minimize.relaxation import Relaxer
from ..minimize.study import Minimisation
from ..study import Continuation, Observer, Progress, Study, Summary, Writers, observer_for
from .ends import named
from .journal import Journal
from .result import BarrierResult
from .search import later_states, search

_DEFAULT_ACCURACY = 1e-2
_COLUMNS = ("forward", "reverse", "mechanism", "index", "error_estimate", "in_kT", "route")


def barrier(
    film: Film,
    initial: Any,
    to: Any,
    *,
    via: Sequence[Any] = (),
    images: int = 12,
    temperature: float | str | None = None,
    modes: int = 0,
    callback: Callable[[str], Any] | None = None,
    **solver: Any,
) -> BarrierResult:
    """The lowest barrier found between the minima that `initial` and `to` relax to. Collective.

    They, and each state of `via`, are starts as `minimize` takes them. `callback` is given a line
    of progress before each step. Other arguments are the keys of [barrier] and [solver]. The result
    describes the first minimum, and its `barrier` has the figures. A lower route may exist.
    """
    with under_key("barrier"):
        table = one(Barrier)({"to": to, "via": via, "images": images, "temperature": temperature})
    with under_key("solver"):
        options = one(SolverOptions)(solver)
    with under_key("output"):
        output = OutputOptions(modes=modes)
    study = BarrierSearch(options, output, barrier=table)
    return study.run(film, initial, observer_for(callback, film.comm), Continuation())


@dataclass(frozen=True, kw_only=True)
class BarrierSearch(Minimisation):
    TABLES: ClassVar[Mapping[str, Reader]] = {**Study.TABLES, "barrier": one(Barrier)}

    barrier: Barrier

    def __post_init__(self) -> None:
        if not isinstance(self.barrier, Barrier):
            raise InputError(f"expected a Barrier, but got {self.barrier!r}.", "barrier")
        if self.solver.saddles != "escape":
            raise InputError(
                'must be "escape" with [barrier], whose two ends have to be minima.',
                "solver.saddles",
            )
        for state in self._given:
            if isinstance(state, State):  # now, since a sweep may part the ranks that hold it
                magnetisation_of(state).everywhere  # noqa: B018

    def run(self, film: Film, start: Any, observer: Observer, after: Continuation) -> BarrierResult:
        self._check_given(film, after)

        def observe(progress: Progress) -> None:
            def checkpoint() -> Any:
                return journal.checkpoint(journal.state or progress.checkpoint().magnetisation)

            observer(Progress(progress.text, checkpoint, progress.text))

        def report(text: str) -> None:
            assert journal.state is not None
            observer(Progress(text, partial(journal.checkpoint, journal.state), text))

        with confined(film.comm):
            # The ends are quickly found again, and so are the same as before an interruption.
            relaxer = self.relaxer(film, start, observe, replace(after, checkpoint=None))
            journal = Journal.of(after.checkpoint, relaxer.built.period)
            return search(relaxer, self.barrier, journal, report, self.output.modes)

    def relaxer(self, film: Film, start: Any, observer: Observer, after: Continuation) -> Relaxer:
        if film.relax_size:
            raise InputError(
                "cannot go with [barrier]: both ends and the path must share one cell. Minimise "
                "first, and give the size that it finds.",
                "geometry.relax_size",
            )
        if self.barrier.temperature is not None and not is_si(film):
            raise InputError(
                "needs a [material]: the energies of a [model] are pure numbers.",
                "barrier.temperature",
            )
        if isinstance(film.geometry, Spec) and film.mesh_size is None and film.accuracy is None:
            film = film.replace(accuracy=_DEFAULT_ACCURACY)
        return super().relaxer(film, start, observer, after)

    def check(self, film: Film, start: Any) -> tuple[dict[str, str], list[str]]:
        relaxer = self.relaxer(film, start, lambda _: None, Continuation())
        energy = relaxer.assemble(Level(relaxer.built.hierarchy.finest))
        for key, state in later_states(relaxer, self.barrier).items():
            with named(key):
                state.prepare(energy, None)
        lines, warnings = super().check(relaxer.built.film, start)
        return lines, list(dict.fromkeys([*warnings, *relaxer.log.warnings]))

    def files(self, result: Any) -> Writers:
        def write_path(path: Path) -> None:
            write = partial(write_csv, path, result.path.dtype.names, result.path.tolist())
            parallel.on_root(magnetisation_of(result).space.comm, write)

        own = {"saddle.vtkhdf": result.saddle.save, "path.csv": write_path}
        return {**super().files(result), **own}

    def pictures(self, result: Any) -> Writers:
        return {**super().pictures(result), "path.png": result.plot_path}

    def lines(self, summary: Summary, is_si: bool) -> dict[str, str]:
        found, unit = summary["barrier"], " J" * is_si
        in_kT = "" if found["in_kT"] is None else f" = {found['in_kT']:.4g} kT"
        error = "" if found["error_estimate"] is None else f", error {found['error_estimate']:.1e}"
        lines = super().lines(summary, is_si)
        lines["barrier"] = f"{found['forward']:.6g}{unit}{in_kT}{error}"
        lines["reverse"] = f"{found['reverse']:.6g}{unit}"
        lines["mechanism"] = found["mechanism"] + (
            " (continuum limit)" if found["index"] is None else f" of index {found['index']}"
        )
        for number, route in enumerate(found["routes"], start=1):
            height = route["note"] or f"{route['forward']:.4g}{unit}"
            lines[f"route {number}"] = f"{route['name']}: {height}"
        return lines | {"note": "the barrier is the lowest of these routes; a lower one may exist"}

    def columns(self, summary: Summary) -> dict[str, Any]:
        own = {f"barrier_{name}": summary["barrier"][name] for name in _COLUMNS}
        return super().columns(summary) | own

    @property
    def _given(self) -> list[Any]:
        """The states that only Python can hold."""
        return [s for s in (self.barrier.to, *self.barrier.via) if not isinstance(s, Spec)]

    def _check_given(self, film: Film, after: Continuation) -> None:
        if self._given and after.scratch is not None:
            raise InputError(
                "holds a result or a function, which a folder of results cannot record. Save the "
                "state, and give it as initial.File(path).",
                "barrier",
            )
        for state in self._given:
            is_function = isinstance(state, fem.Function)
            if is_function and state.function_space.mesh.comm.size != film.comm.size:
                raise InputError(
                    "holds a DOLFINx function of other ranks than the film's. Give a result.",
                    "barrier",
                )
