"""The package's own multigrid cycle against PETSc's."""

import pytest
from petsc4py import PETSc
from reference import cobalt_disk

import skyrmion_fenicsx as sk
from skyrmion_fenicsx.studies.starting import assembled


def applied(**options):
    energy = assembled(cobalt_disk(4, pins=[sk.Pin("boundary")], **options), None)[2]
    return energy.nodal.precondition(energy.noise(seed=0))


@pytest.mark.parallel
@pytest.mark.parametrize("options", [{"mesh_size": 8e-9, "order": 2}, {"mesh_size": 0.6e-9}])
def test_it_is_the_one_that_petsc_options_would_set_up(options):
    own = applied(**options)
    assert with_option("pc_use_amat", False, **options) == pytest.approx(own, abs=1e-11)
    assert with_option("pc_type", "jacobi", **options) != pytest.approx(own, abs=1e-3)


def with_option(name, value, **options):
    database = PETSc.Options("preconditioner_")
    database[name] = value
    try:
        return applied(**options)
    finally:
        database.delValue(name)
