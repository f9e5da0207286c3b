# A Dask scheduler and workers on one host, and gpuval to give them work:
#
#   export GPUVAL_DATA="$PWD" GPUVAL_USER="$(id -u):$(id -g)"
#   docker compose -f docker/compose.yaml run --rm gpuval \
#       evaluate flows.parquet --by site --scheduler tcp://scheduler:8786 --output results.csv
#
# Dask has no authentication: whoever reaches one of its ports can run any code as GPUVAL_USER.
# So the network is internal and no port is published. Do not add `ports:`.
name: gpuval

x-container: &container
  image: ${GPUVAL_IMAGE:-gpuval:cpu}
  user: ${GPUVAL_USER:?set it to the uid and gid that own the data, such as 1000:1000}
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [dask]

# Workers read the input themselves, so they need it at the same path as gpuval.
x-data: &data
  type: bind
  source: ${GPUVAL_DATA:?set it to the absolute path of the folder that holds the data}
  target: /data

services:
  scheduler:
    <<: *container
    entrypoint: [dask, scheduler]
    command:
      - --host=scheduler
      - --port=8786
      # Even without a dashboard Dask serves HTTP, which only the health check needs.
      - --no-dashboard
      - --dashboard-address=127.0.0.1:8787
    healthcheck:
      test:
        - CMD
        - python3
        - -c
        # Not urllib, which would go through a proxy that Docker has been told of.
        - |
          import http.client
          connection = http.client.HTTPConnection("127.0.0.1:8787")
          connection.request("GET", "/health")
          assert connection.getresponse().status == 200
      interval: 5s
      start_period: 60s

  worker:
    <<: *container
    entrypoint: [dask, worker]
    command:
      - tcp://scheduler:8786
      # Without this a worker listens on every interface, wherever its scheduler is.
      - --interface=eth0
      - --nthreads=1
      - --no-dashboard
      - --dashboard-address=127.0.0.1:0
    volumes: [*data]
    depends_on:
      scheduler:
        condition: service_healthy
    deploy:
      replicas: ${GPUVAL_WORKERS:-2}

  gpuval:
    <<: *container
    # `up` starts the cluster alone; `run` starts this too.
    profiles: [job]
    volumes: [*data]
    depends_on: [worker]

networks:
  dask:
    internal: true
