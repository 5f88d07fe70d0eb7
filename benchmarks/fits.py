"""Fits: their cost in minimisations, and how often their errors cover the truth."""

import time
from collections.abc import Callable, Iterator
from statistics import median
from typing import Any

import numpy as np

import skyrmion_fenicsx as sk

from .common import START, Figure, cobalt_disk

FIELDS = np.array([0.0, 0.05, 0.1, 0.15, 0.2])
# In metres, for the cobalt disk at D = 4 mJ/m², from the radial equation.
RADII = np.array([17.58379, 14.77799, 12.46594, 10.75477, 9.48127]) * 1e-9
ERROR = 0.5e-9


def fitted(noise: np.ndarray, **options: Any) -> Any:
    """From a first guess of 3.5 mJ/m²."""
    data = [
        {"field.B": field, "radius": radius, "radius_error": ERROR}
        for field, radius in zip(FIELDS, RADII + noise, strict=True)
    ]
    return sk.fit(cobalt_disk(3.5, **options), START, ["material.D"], data)


def noises(count: int) -> np.ndarray:
    return np.random.default_rng(0).normal(0, ERROR, (count, len(FIELDS)))


def fit_cost(repeats: int = 3) -> Iterator[Figure]:
    """Each side meshes a new film. The single run is at the middle field."""

    def cpu_seconds(job: Callable[[], Any]) -> float:
        began = time.process_time()
        job()
        return time.process_time() - began

    meshes = {"to an accuracy of 1e-3": {"accuracy": 1e-3}, "with no mesh given": {}}
    for name, options in meshes.items():
        jobs = (
            lambda options=options: fitted(noises(1)[0], **options),
            lambda options=options: sk.minimize(cobalt_disk(field=0.1, **options), START),
        )
        rounds = [[cpu_seconds(job) for job in jobs] for _ in range(repeats + 1)]
        whole, single = (median(column) for column in zip(*rounds[1:], strict=True))
        detail = f"{whole:.2f} s and {single:.3f} s of CPU"
        yield Figure(
            f"A fit of D to five fields over one run, {name}", whole / single, "≤ 15", detail
        )


def fit_coverage(count: int = 100) -> Iterator[Figure]:
    fits = [fitted(noise).fit for noise in noises(count)]
    scores = np.array([(f.values["material.D"] - 4e-3) / f.errors["material.D"] for f in fits])
    detail = f"{count} fits to noisy radii, off by {scores.mean():.2f} errors on average"
    for width, share in ((1, 0.683), (2, 0.954)):
        target = f"{share} ± {2 * (share * (1 - share) / count) ** 0.5:.2f}"
        name = f"The share of fits within {width} standard error(s) of the true D"
        yield Figure(name, float(np.mean(np.abs(scores) < width)), target, detail)
