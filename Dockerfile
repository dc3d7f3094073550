# Any Debian-like image with Python 3.11 or later and its venv module will do.
ARG BASE_IMAGE=python:3.11-slim
FROM ${BASE_IMAGE}

ENV PATH=/opt/swarm/bin:$PATH NUMBA_CACHE_DIR=/var/cache/swarm MPLCONFIGDIR=/tmp/matplotlib

# The libraries have a layer of their own, which a change to the code leaves as it is.
COPY pyproject.toml constraints.txt /src/
RUN python3 -m venv /opt/swarm \
    && python -c 'import sys, tomllib; print(*tomllib.load(sys.stdin.buffer)["project"]["dependencies"], sep="\n")' \
        < /src/pyproject.toml > /src/libraries.txt \
    && pip install --no-cache-dir --constraint /src/constraints.txt --requirement /src/libraries.txt

COPY . /src
RUN pip install --no-cache-dir --no-deps /src \
    && install -m 755 /src/docker/entrypoint /usr/local/bin/entrypoint \
    && useradd --no-create-home swarm \
    && install -d -m 1777 /keys /work/runs \
    && install -d -m 777 /lifeline \
    # A first run compiles the kernels, into a cache that any user may use.
    && swarm run --engine inline --set duration=1 --out /tmp/run \
    && rm -rf /tmp/run /tmp/matplotlib \
    && chmod -R a+rwX $NUMBA_CACHE_DIR

USER swarm
WORKDIR /work
ENTRYPOINT ["entrypoint"]
CMD ["swarm", "--help"]
