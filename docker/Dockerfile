# Built from the top of the checkout:
#   docker build -f docker/Dockerfile -t ictal .
#   docker build -f docker/Dockerfile -t ictal-szcore --target szcore .

# Any base with useradd, and a python3 of 3.11 or newer with venv. LSL needs glibc 2.35.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS base
# The installation compiles the detector. Code for a generic processor loads on any machine.
ENV PATH=/opt/ictal/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    PYTHONUNBUFFERED=1

FROM base AS build
WORKDIR /source
COPY pyproject.toml hatch_build.py README.md ./
COPY ictal ictal
COPY detectors detectors
COPY app app
RUN python3 -m venv /opt/ictal \
    && pip install --no-cache-dir '.[cluster]' \
    && pip uninstall --yes pip
COPY docker/*.py /opt/ictal/docker/
RUN chmod -R a+rX /opt/ictal/docker

FROM base AS product
COPY --from=build /opt/ictal /opt/ictal
RUN useradd --uid 10001 --no-create-home --home-dir /tmp --shell /usr/sbin/nologin ictal \
    && install -d -o ictal -g ictal -m 700 /var/lib/ictal /backup /output
ENV HOME=/tmp
USER 10001
ENTRYPOINT ["python", "/opt/ictal/docker/entrypoint.py"]

FROM product AS szcore
ENV INPUT="" OUTPUT=""
VOLUME ["/data", "/output"]
CMD ["szcore", "/data", "/output"]

FROM product AS service
ENV ICTAL_HOST=0.0.0.0 ICTAL_PORT=8000 ICTAL_DATA_DIR=/var/lib/ictal
VOLUME ["/var/lib/ictal"]
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=8s --start-period=60s \
    CMD ["python", "/opt/ictal/docker/health.py"]
CMD ["serve"]
