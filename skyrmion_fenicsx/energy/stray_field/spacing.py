"""The grid spacing that an accuracy needs."""


def spacing_for(length_scale: float, thickness: float, accuracy: float) -> float:
    """The spacing that keeps a skyrmion's radius and energy well within a relative `accuracy`.

    `length_scale` is the walls' width parameter, √(A/K), in the same unit as `thickness`.
    """
    # Calibrated at an accuracy of 1e-3. The correction weighs more in a thicker film.
    points_per_wall = 3.2 + 0.8 * thickness / (thickness + length_scale)
    return length_scale / points_per_wall * (accuracy / 1e-3) ** 0.25
