# conda env create -f environment.yml && conda activate skyrmion && pip install --no-deps .
name: skyrmion
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py
  - slepc4py
  - mpich
  - c-compiler
  - python-gmsh
  - h5py
  - matplotlib-base
  - numpy
  - pint
  - pydantic
  - pyvista
  - rich
  - scipy
  - shapely
  - shapely>=2
  - threadpoolctl
  - tomli-w
  - typer
  - pip
