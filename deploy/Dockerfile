# From the root of the project: docker build -f deploy/Dockerfile -t stream-comm .
FROM python:3.11-slim AS build
COPY pyproject.toml README.md /source/
COPY stream_comm /source/stream_comm
COPY connectors /source/connectors
COPY tools /source/tools
RUN python -m venv /opt/venv && /opt/venv/bin/pip install --no-cache-dir "/source[aws,dask,schema-registry]"

FROM python:3.11-slim
COPY --from=build /opt/venv /opt/venv
ENV PATH=/opt/venv/bin:$PATH
RUN useradd --uid 10001 --create-home stream-comm \
    && install -d -o 10001 -g 10001 /state
USER 10001:10001
WORKDIR /home/stream-comm

VOLUME /state
EXPOSE 8080
HEALTHCHECK CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz')"]
ENTRYPOINT ["stream-comm"]
CMD ["run", "--state", "/state", "--listen", "0.0.0.0:8080"]
