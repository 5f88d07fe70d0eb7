"""PETSc options that hold for one solver only."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from petsc4py import PETSc


def has_options(prefix: str) -> bool:
    """Whether the user has put any into PETSc's database."""
    return bool(PETSc.Options(prefix).getAll())


@contextmanager
def petsc_options(prefix: str, options: Mapping[str, object]) -> Iterator[None]:
    """Set the options for a block, except those that PETSc's database already has."""
    database = PETSc.Options(prefix)
    added = [name for name in options if not database.hasName(name)]
    for name in added:
        # A bare flag means true, and unlike "true" it also switches on a viewer or a monitor.
        database[name] = None if options[name] is True else options[name]
    try:
        yield
    finally:
        for name in added:
            database.delValue(name)
