FROM dolfinx/dolfinx:v0.11.0

# OpenGL without a screen, for pictures.
RUN apt-get update \
    && apt-get install -y --no-install-recommends libegl1 libegl-mesa0 libgl1-mesa-dri \
    && rm -rf /var/lib/apt/lists/*

# The image has FEniCSx and gmsh, so the package goes in without its own list of dependencies.
RUN python3 -m pip install --no-cache-dir \
    h5py matplotlib pint pydantic pyvista rich scipy shapely threadpoolctl tomli-w typer
COPY pyproject.toml README.md LICENSE /src/
COPY skyrmion_fenicsx /src/skyrmion_fenicsx
RUN python3 -m pip install --no-cache-dir --no-deps /src && rm -rf /src

# Caches that any user can write, since results should belong to the one given by --user.
ENV XDG_CACHE_HOME=/tmp/cache MPLCONFIGDIR=/tmp/cache/matplotlib
WORKDIR /data
ENTRYPOINT ["skyrmion"]
CMD ["--help"]
