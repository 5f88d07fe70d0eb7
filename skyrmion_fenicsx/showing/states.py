"""The pages of a state, a result and a sweep.

None communicates, since a notebook may show a thing on one rank alone. So a state that is spread
over several ranks gets only its table.
"""

from ..state import State, magnetisation_of
from ..studies.minimize.result import Result
from ..studies.minimize.study import Minimisation
from .page import page

_MOST_SKYRMIONS = 5
_SPREAD = {"picture": "needs all ranks: call plot() on each"}


def state_page(state: State) -> str:
    held = magnetisation_of(state)
    scale, unit = (1e9, " nm") if held.stack.is_si else (1.0, "")
    lines = {
        "texture": state.texture,
        "charge": f"{state.charge:.4f}",
        "mean m": ", ".join(f"{round(part, 4) + 0.0:.4f}" for part in state.mean_m),
        "nodes": f"{held.space.nodes:,}",
    }
    for index, one in enumerate(state.skyrmions[:_MOST_SKYRMIONS]):
        x, y = (round(place * scale, 2) + 0.0 for place in (one.x, one.y))
        layer = f", in layer {one.layer}" * (len(held.stack.layers) > 1)
        radius = f"radius {one.radius * scale:.4g}{unit}"
        lines[f"skyrmion {index}"] = f"{radius} at ({x:g}, {y:g}){unit}{layer}"
    if len(state.skyrmions) > _MOST_SKYRMIONS:
        lines["skyrmions"] = f"{len(state.skyrmions)} in all"
    if held.space.comm.size > 1:
        return page({}, (lines | _SPREAD).items())
    return page({"m.png": state.plot}, lines.items())


def result_page(result: Result) -> str:
    """What the command line would print and draw."""
    held, study = magnetisation_of(result), vars(result).get("_study", Minimisation())
    lines = study.lines(result.summary(), held.stack.is_si)
    if held.space.comm.size > 1:
        return page({}, (lines | _SPREAD).items(), result.warnings)
    pictures = study.pictures(result)
    left_out = ("mode_", "m.png") if "motion.gif" in pictures else "mode_"
    shown = {name: draw for name, draw in pictures.items() if not name.startswith(left_out)}
    return page(shown, lines.items(), result.warnings)
