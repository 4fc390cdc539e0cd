# From the repository's root:
#   docker build -f docker/Dockerfile -t maeig .
#   mkdir -p output && docker run --init --rm --shm-size=1g -u "$(id -u)" -v "$PWD/output:/app/output" maeig
FROM dolfinx/dolfinx:v0.11.0

# The base image's release fixes the versions of these drivers, which PyVista renders with.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends libegl1 libgl1-mesa-dri \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /app
COPY . .
# The image has its own DOLFINx, NumPy and Gmsh, which pip must leave as they are.
RUN pip install --no-cache-dir h5py==3.16.0 matplotlib==3.11.2 meshio==5.3.5 python-flint==0.9.0 \
        pyvista==0.49.3 rich==15.0.0 scipy==1.18.1 threadpoolctl==3.8.0 vtk==9.7.2 \
    && pip install --no-cache-dir --no-deps . \
    && useradd --create-home --uid 10001 maeig \
    && install -d -o maeig output

USER 10001
ENV XDG_CACHE_HOME=/tmp/cache MPLCONFIGDIR=/tmp/matplotlib
VOLUME /app/output
CMD ["mpirun", "-n", "8", "python3", "demos/bratu_continuation.py"]
