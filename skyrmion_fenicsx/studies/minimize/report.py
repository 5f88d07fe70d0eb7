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
    media, width = built.description.media, built.description.wall_width
    lines = {"kappa (κ)": f"{film.kappa:.6g}", "gamma (γ)": f"{film.gamma:.6g}"}
    lines["exchange length"] = show_length(film, film.exchange_length)
    if math.isfinite(width):
        lines["wall width"] = show_length(film, width)
    if wavenumber := media.wavenumber[0]:
        lines["helix period"] = show_length(film, 2 * math.pi * film.exchange_length / wavenumber)
    lines["mesh size"] = f"{show_length(film, built.hierarchy.size)}, order {built.order}"
    lines["nodes"] = f"{nodes}{', before adapting' if film.accuracy else ''}"
    if len(built.stack) > 1:
        lines["sheets"] = f"{len(built.stack)}, in {len(built.stack.layers)} layer(s)"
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
    length = (lambda x: f"{x * 1e9:.6g} nm") if is_si else "{:.6g}".format
    if summary["radius"] is not None:
        lines["radius"] = length(summary["radius"])
    layers = summary.get("layers", [])
    for index, layer in enumerate(layers if len(layers) > 1 else ()):
        radius = "" if layer["radius"] is None else f", radius {length(layer['radius'])}"
        lines[f"layer {index}"] = f"{layer['texture']}, charge {layer['charge']:.4f}{radius}"
    if len(radii := [one["radius"] for one in summary.get("skyrmions", ())]) > len(layers):
        lines["skyrmions"] = f"{len(radii)}, of radius {length(min(radii))} to {length(max(radii))}"
    if summary.get("size"):
        lines["cell size"] = " × ".join(map(length, summary["size"]))
        lines["energy density"] = f"{summary['energy_density']:.7g}{' J/m³' if is_si else ''}"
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
