# The software that `make setup` installs, for x86-64. `make image` builds it and tries it. By hand:
#   docker build -f docker/Dockerfile -t maeig .
ARG BASE=docker.io/library/debian:trixie-slim
FROM ${BASE}

# The compiler is for the scheme's forms, and the libraries are for Gmsh and PyVista. Debian's
# release fixes their versions, but for its security updates.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3-venv python3-dev gcc libc6-dev \
        libglu1-mesa libgl1 libxft2 libxcursor1 libxinerama1 libgomp1 libegl1 libgl1-mesa-dri \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m venv /opt/venv \
    && useradd --create-home --uid 10001 maeig
ENV PATH=/opt/venv/bin:$PATH

# The dependencies come first, so that a change to the source does not install them again.
WORKDIR /app
COPY pyproject.toml constraints.txt ./
COPY docker/requirements.py docker/
# Behind a proxy, pip needs the host's certificates. A secret is mounted, and stays out of the image.
RUN --mount=type=secret,id=ca-bundle \
    if [ -s /run/secrets/ca-bundle ]; then export PIP_CERT=/run/secrets/ca-bundle; fi \
    && python docker/requirements.py >requirements.txt \
    && pip install --no-cache-dir --constraint constraints.txt --requirement requirements.txt

COPY . .
RUN pip install --quiet --no-cache-dir --no-index --no-build-isolation --editable '.[binary,test]' \
    && python -m compileall -q maeig_fenicsx \
    && install -d -o maeig output

USER 10001
ENV XDG_CACHE_HOME=/tmp/cache MPLCONFIGDIR=/tmp/matplotlib
# Where ranks outnumber cores, MPICH's waiting ranks would spin, and hold back those at work.
ENV MPIR_CVAR_CH4_PROGRESS_THROTTLE=1 MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT=100
VOLUME /app/output
CMD ["mpirun", "-n", "8", "python", "demos/bratu_continuation.py"]
