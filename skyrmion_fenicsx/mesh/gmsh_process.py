"""Where gmsh runs."""

from collections.abc import Callable


def run_gmsh[T](job: Callable[[], T], *, is_trusted: bool) -> T:
    """Run `job`, which uses gmsh. It and its result can be pickled."""
    return job()
