# From the repository's root:  docker build -f docker/Dockerfile -t stream-stlf .
FROM python:3.11-slim AS build
COPY pyproject.toml README.md /source/
COPY stream_stlf /source/stream_stlf
RUN python -m venv /opt/stream-stlf \
    && /opt/stream-stlf/bin/pip install --no-cache-dir /source \
    && /opt/stream-stlf/bin/pip uninstall --yes pip setuptools \
    && cd /opt/stream-stlf/lib/python3.*/site-packages \
    && find pandas scipy -type d -name tests -prune -exec rm -r {} +

FROM python:3.11-slim
RUN useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin stream-stlf \
    && install -d -o stream-stlf /data
COPY --from=build /opt/stream-stlf /opt/stream-stlf
# HTTP is off loopback here, so the daemon wants a token: STLF_HTTP_TOKEN_FILE or STLF_HTTP_TOKEN.
ENV PATH=/opt/stream-stlf/bin:$PATH STLF_DATA_DIR=/data STLF_HTTP=0.0.0.0:9470 NUMBA_CACHE_DIR=/data/compiled
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 9470
HEALTHCHECK --interval=30s --timeout=10s --start-period=2m \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9470); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["stream-stlf"]
CMD ["run"]
