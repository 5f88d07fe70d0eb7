"""What the terminal shows of a minimisation."""

import math

from ...analysis.angles import angle_condition
from ...discretisation import Discretisation
from ...energy.film_energy import FilmEnergy
from ..input_warnings import show_length
from ..study import Summary


def film_lines(built: Discretisation, energy: FilmEnergy) -> dict[str, str]:
    film, nodes = built.film, energy.space.nodes
    angles = angle_condition(energy.scalar_matrix) if built.order == 1 else None
    medium, width = built.description.media[0], built.description.wall_width
    lines = {"kappa (κ)": f"{film.kappa:.6g}", "gamma (γ)": f"{film.gamma:.6g}"}
    lines["exchange length"] = show_length(film, film.exchange_length)
    if math.isfinite(width):
        lines["wall width"] = show_length(film, width)
    if medium.kappa:
        lines["helix period"] = show_length(
            film, 2 * math.pi * film.exchange_length / abs(medium.kappa)
        )
    lines["mesh size"] = f"{show_length(film, built.hierarchy.size)}, order {built.order}"
    lines["nodes"] = f"{nodes}{', before adapting' if film.accuracy else ''}"
    if angles is None:
        lines["angle condition"] = "applies at first order only"
    elif angles.holds:
        lines["angle condition"] = f"holds on all {angles.edges} edges"
    else:
        lines["angle condition"] = (
            f"fails on {angles.violations} of {angles.edges} edges; "
            "a step that raises the energy is halved"
        )
    return lines


def result_lines(summary: Summary, is_si: bool) -> dict[str, str]:
    verb = "converged" if summary["converged"] else "NOT CONVERGED"
    lines = {
        "texture": summary["texture"],
        "solver": f"{verb} after {summary['iterations']} iterations on {summary['nodes']:,} nodes, "
        f"{summary['seconds']['total']:.2f} s",
        "energy": f"{summary['energy']:.7g}{' J' if is_si else ''}",
        "charge": f"{summary['charge']:.4f}",
        "mean m": ", ".join(f"{round(component, 4) + 0.0:.4f}" for component in summary["mean_m"]),
    }
    if summary["radius"] is not None:
        lines["radius"] = (
            f"{summary['radius'] * 1e9:.6g} nm" if is_si else f"{summary['radius']:.6g}"
        )
    if error := summary["error_estimate"]:
        lines["error"] = ", ".join(
            f"{k} {value:.1e}" for k, value in error.items() if value is not None
        )
    if stability := summary["stability"]:
        lines["stability"] = (
            f"{stability['verdict']} (lowest eigenvalue {stability['lowest_eigenvalue']:.3g})"
        )
    if summary["frequencies"]:
        listed = ", ".join(f"{f * (1e-9 if is_si else 1):.5g}" for f in summary["frequencies"])
        lines["frequencies"] = listed + (" GHz" if is_si else "")
    return lines
