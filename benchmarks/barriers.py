"""Barriers: their cost in minimisations, and their error against a spectral solution."""

import time
from collections.abc import Callable, Iterator
from statistics import median
from typing import Any

import skyrmion_fenicsx as sk

from .common import Figure

# In joules, for the skyrmion of `escape_film` leaving over a long side.
FORWARD, REVERSE = 2.5196876e-20, 2.65386426e-19


def escape_film(accuracy: float) -> "sk.Film":
    cobalt = sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5, D=3.2e-3, dmi="interfacial")
    return sk.Film(sk.Rectangle(size=(60e-9, 50e-9)), cobalt, accuracy=accuracy)


def escape(accuracy: float) -> Any:
    return sk.barrier(escape_film(accuracy), sk.initial.Skyrmion(), sk.initial.Uniform())


def escape_cost() -> Iterator[Figure]:
    """Each side meshes a new film, and asks for the same accuracy."""

    def cpu_seconds(job: Callable[[], Any]) -> float:
        began = time.process_time()
        job()
        return time.process_time() - began

    jobs = (lambda: escape(1e-2), lambda: sk.minimize(escape_film(1e-2), sk.initial.Skyrmion()))
    rounds = [[cpu_seconds(job) for job in jobs] for _ in range(4)]
    search, single = (median(column) for column in zip(*rounds[1:], strict=True))
    name = "An escape barrier to 1e-2, with all five routes, over one minimisation"
    yield Figure(name, search / single, "≤ 15", f"{search:.2f} s and {single:.3f} s of CPU")


def escape_error() -> Iterator[Figure]:
    for accuracy in (1e-2, 1e-3, 1e-4):
        result = escape(accuracy)
        found = result.barrier
        error = max(abs(found.forward / FORWARD - 1), abs(found.reverse / REVERSE - 1))
        detail = (
            f"estimated {found.error_estimate:.1e}, index {found.index}, {result.nodes:,} nodes, "
            f"{result.seconds['total']:.1f} s"
        )
        yield Figure(
            f"The escape barrier's error at {accuracy:g}", error, f"≤ {accuracy:g}", detail
        )
