# From the project's root: docker build -f deploy/Dockerfile -t islecharge .
FROM python:3.13-slim AS build
COPY . /src
RUN python -m venv /opt/islecharge \
    && /opt/islecharge/bin/pip install --no-cache-dir -c /src/constraints.txt /src

FROM python:3.13-slim
COPY --from=build /opt/islecharge /opt/islecharge
RUN useradd --system --uid 10001 islecharge \
    && install -d -o islecharge -m 700 /var/lib/islecharge /var/cache/islecharge
ENV PATH=/opt/islecharge/bin:$PATH NUMBA_CACHE_DIR=/var/cache/islecharge
USER islecharge
VOLUME /var/lib/islecharge /var/cache/islecharge
EXPOSE 9000 8080
HEALTHCHECK --start-period=30s CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz', timeout=5)"]
ENTRYPOINT ["islecharge"]
CMD ["run", "--config", "/etc/islecharge/site.toml"]
