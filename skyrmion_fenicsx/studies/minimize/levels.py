"""Minimising on a mesh of a given or a default size, each level starting from the one below."""

from ...arrays import Floats
from ...mesh.hierarchy import Hierarchy
from ...mesh.space import Space
from ..adaptation.estimation import differences
from .relaxation import Relaxed, Run
from .saddles import Settled, mode_from_below, settle

# What the default mesh must reach: 1%, with a margin for the estimate's own error.
DEFAULT_ACCURACY = 0.008


def solve_on_ladder(run: Run, ladder: Hierarchy, guess: Floats | None) -> Settled | None:
    """None if the mesh is the default one, and turns out too coarse for this state.

    `guess` is a field on the finest level near the softest mode.
    """
    film, starter, options = run.film, run.starter, run.options
    may_climb = ladder.divisions > 1 and options.max_iterations > 0 and not run.is_following
    is_nested = may_climb and options.method == "accelerated" and not starter.is_stored
    is_checked = may_climb and film._options.size is None

    def level(divisions: int) -> Space:
        with run.timing("mesh"):
            return ladder.level(divisions)

    if is_nested or is_checked:
        coarsest = 2.01 * max(film._default_size, ladder.size * is_checked)
        relaxed = below = guess = None
        for divisions in [*ladder.below(coarsest), ladder.divisions]:
            space, u = level(divisions), None
            # A level too coarse to hold the state is no guide to the next.
            if relaxed is not None and not run.has_collapsed(relaxed):
                u = relaxed.onto(space)
            if relaxed is not None and is_nested:
                guess = mode_from_below(run, relaxed, space, guess)
            below, relaxed = relaxed if is_checked else None, None  # make room for this level
            is_rough = divisions < ladder.divisions or not is_nested
            relaxed = run.relax(run.assemble(space), u, is_rough=is_rough)
        assert relaxed is not None
        if below is not None and _is_too_coarse(run, below, relaxed):
            return None
        if is_nested:
            return settle(run, relaxed, guess)
    energy = run.assemble(level(ladder.divisions))
    earlier = run.earlier if run.earlier_nodes == energy.space.nodes else None
    return settle(run, run.relax(energy, earlier=earlier), guess)


def _is_too_coarse(run: Run, below: Relaxed, relaxed: Relaxed) -> bool:
    if not relaxed.converged:
        return False
    if run.has_collapsed(relaxed):
        return run.film._has_dmi  # without it a skyrmion shrinks to nothing on any mesh
    if relaxed.texture.name == "stripes":  # on a finer mesh they rearrange, rather than converge
        return False
    energy, radius = differences(below, relaxed)
    return max(energy, radius or 0.0) / (3 if relaxed.space.order == 1 else 8) > DEFAULT_ACCURACY
