# Two images, built from the project's root:
#   docker build -f docker/Dockerfile --target cpu -t gpuval:cpu .
#   docker build -f docker/Dockerfile --target cuda -t gpuval:cuda .
ARG BASE=docker.io/library/python:3.11-slim-bookworm

FROM ${BASE} AS cpu-packages
WORKDIR /src
COPY pyproject.toml README.md LICENSE ./
COPY gpuval gpuval
RUN python3 -m venv /opt/gpuval \
    && /opt/gpuval/bin/pip install --no-cache-dir ".[netcdf,plot,cluster]"

# The CUDA libraries come as wheels and the driver from the host, so the base stays the same.
FROM cpu-packages AS cuda-packages
ARG CUDA=13
RUN /opt/gpuval/bin/pip install --no-cache-dir ".[cuda${CUDA}]"

FROM ${BASE} AS runtime
LABEL org.opencontainers.image.title="gpuval" \
      org.opencontainers.image.licenses="MIT"
# Numba, CuPy and Matplotlib keep their caches under HOME, and any uid can write to /tmp.
ENV PATH=/opt/gpuval/bin:${PATH} \
    HOME=/tmp \
    PYTHONUNBUFFERED=1
# A volume stays writable when the root is read-only.
VOLUME /tmp
WORKDIR /data
# Numeric, so that Kubernetes can verify runAsNonRoot.
USER 10001:10001
ENTRYPOINT ["gpuval"]
CMD ["--help"]

FROM runtime AS cuda
ENV NVIDIA_DRIVER_CAPABILITIES=compute,utility
COPY --from=cuda-packages /opt/gpuval /opt/gpuval

# Last, so that it is what a build without --target gives.
FROM runtime AS cpu
COPY --from=cpu-packages /opt/gpuval /opt/gpuval
