"""Images: the cost of each kind, against a second or one minimisation, whichever is more."""

from collections.abc import Iterator
from functools import partial

import skyrmion_fenicsx as sk

from .common import START, Figure, cobalt_disk, medians


def images() -> Iterator[Figure]:
    state = sk.minimize(cobalt_disk(), START)
    kinds = {"stray": {}, "nv": {}, "mfm": {}, "lorentz": {"tilt": "20 deg"}, "phase": {}}
    jobs = [partial(state.image, kind, pixels=512, **options) for kind, options in kinds.items()]
    single, *costs = medians(lambda: sk.minimize(cobalt_disk(), START), *jobs, repeats=3)
    for kind, cost in zip(kinds, costs, strict=True):
        detail = f"{state.nodes:,} nodes; one minimisation takes {single:.2f} s"
        yield Figure(f"Seconds for a 512² image, {kind}", cost, f"≤ {max(1, single):.2g}", detail)
