"""Finding the cell of a point."""

import numpy as np
import pytest
from scipy import interpolate, spatial

from skyrmion_fenicsx.mesh.patch import Patch


@pytest.mark.parametrize("count", [3, 9, 10, 40, 2000])
def test_points_find_their_cells_on_a_strongly_graded_mesh(count):
    random = np.random.default_rng(count)

    def scattered(count, reach):
        radii = reach * 10 ** random.uniform(-4, 0, (count, 1))
        return radii * random.normal(size=(count, 2))

    mesh, probes = spatial.Delaunay(scattered(count, 1)), scattered(5000, 10)
    heights = random.normal(size=count)
    values, is_inside = Patch(mesh.points, mesh.simplices, heights).sample(probes)
    cells = mesh.find_simplex(probes)
    np.testing.assert_array_equal(is_inside, cells >= 0)
    expected = interpolate.LinearNDInterpolator(mesh, heights)(probes[is_inside])
    np.testing.assert_allclose(values[is_inside], expected, atol=1e-7)


def test_a_distant_point_takes_the_cell_with_the_nearest_centre():
    random = np.random.default_rng(0)
    centres, probes = 100 * random.normal(size=(300, 2)), 500 * random.normal(size=(500, 2))
    corners = centres[:, None] + 1e-3 * np.array([[1, 0], [0, 1], [-1, -1]])
    numbers = np.arange(300.0)
    patch = Patch(corners.reshape(-1, 2), np.arange(900).reshape(-1, 3), numbers.repeat(3))
    np.testing.assert_allclose(patch.sample(probes)[0], spatial.KDTree(centres).query(probes)[1])
