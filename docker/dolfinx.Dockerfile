# The image on DOLFINx's official one, for Arm and for clusters. It has not been built or run.
#   docker build -f docker/dolfinx.Dockerfile -t maeig .
FROM dolfinx/dolfinx:v0.11.0

# The base image's release fixes the versions of these drivers, which PyVista renders with.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends libegl1 libgl1-mesa-dri \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /app
COPY constraints.txt ./
# The base has its own DOLFINx, NumPy and Gmsh, which pip must leave as they are.
RUN grep -E '^(h5py|matplotlib|meshio|python-flint|pyvista|rich|scipy|threadpoolctl|vtk)==' \
        constraints.txt >/tmp/requirements.txt \
    && pip install --no-cache-dir --requirement /tmp/requirements.txt

COPY . .
RUN pip install --no-cache-dir --no-deps . \
    && useradd --create-home --uid 10001 maeig \
    && install -d -o maeig output

USER 10001
ENV XDG_CACHE_HOME=/tmp/cache MPLCONFIGDIR=/tmp/matplotlib
VOLUME /app/output
CMD ["mpirun", "-n", "8", "python3", "demos/bratu_continuation.py"]
