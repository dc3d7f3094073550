# Any Debian-like image with Python 3.11 or later and its venv module will do.
ARG BASE_IMAGE=python:3.11-slim
FROM ${BASE_IMAGE}

ENV PATH=/opt/swarm/bin:$PATH NUMBA_CACHE_DIR=/var/cache/swarm MPLCONFIGDIR=/tmp/matplotlib

COPY . /src
RUN python3 -m venv /opt/swarm \
    && pip install --no-cache-dir --constraint /src/constraints.txt /src \
    && install -m 755 /src/docker/entrypoint /usr/local/bin/entrypoint \
    && useradd --no-create-home swarm \
    && install -d -m 1777 /keys /work/runs \
    # A first run compiles the kernels, into a cache that any user may use.
    && swarm run --engine inline --set duration=1 --out /tmp/run \
    && rm -rf /tmp/run /tmp/matplotlib \
    && chmod -R a+rwX $NUMBA_CACHE_DIR

USER swarm
WORKDIR /work
ENTRYPOINT ["entrypoint"]
CMD ["swarm", "--help"]
