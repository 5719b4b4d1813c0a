# From the root of the project: docker build -f deploy/Dockerfile -t stream-comm .
FROM python:3.11-slim AS build
COPY pyproject.toml README.md /source/
COPY stream_comm /source/stream_comm
COPY connectors /source/connectors
RUN python -m venv /opt/venv && /opt/venv/bin/pip install --no-cache-dir /source

FROM python:3.11-slim
COPY --from=build /opt/venv /opt/venv
# Kernels for a generic processor serve on every host; others only on the one that built them.
ENV PATH=/opt/venv/bin:$PATH NUMBA_CACHE_DIR=/opt/kernels NUMBA_CPU_NAME=generic
RUN useradd --uid 10001 --create-home stream-comm \
    && install -d -o 10001 -g 10001 /opt/kernels /state
USER 10001:10001
WORKDIR /home/stream-comm
COPY deploy/compile-kernels.sh /opt/
RUN sh /opt/compile-kernels.sh

VOLUME /state
EXPOSE 8080
HEALTHCHECK CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz')"]
ENTRYPOINT ["stream-comm"]
CMD ["run", "--state", "/state", "--listen", "0.0.0.0:8080"]
