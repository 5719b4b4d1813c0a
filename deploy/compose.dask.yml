# The same stack, with the graph on Dask workers. No port of Dask's is published.
#   docker compose -f deploy/compose.yml -f deploy/compose.dask.yml up --build --detach
x-dask: &dask
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  entrypoint: [dask]
  healthcheck:
    disable: true
  networks: [dask] # whoever reaches the scheduler can run code on the workers
  restart: unless-stopped

services:
  stream-comm:
    environment:
      - STREAM_COMM_DASK=tcp://dask-scheduler:8786
      - STREAM_COMM_DASK_WORKERS=4
      - STREAM_COMM_STANDBY=false
    networks:
      dask: {}
    depends_on: # so that they are stopped after the last checkpoint
      dask-worker:
        condition: service_started

  stream-comm-2:
    deploy:
      replicas: 0 # a service on Dask has no standby

  dask-scheduler:
    <<: *dask
    command: [scheduler, --host, dask-scheduler, --no-dashboard, --dashboard-address, "127.0.0.1:0"]

  dask-worker:
    <<: *dask
    command:
      [worker, "tcp://dask-scheduler:8786", --nthreads, "1", --no-nanny, --memory-limit, "0",
       --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    depends_on: [dask-scheduler]
    volumes: ["state:/state"]
    deploy:
      replicas: 4

networks:
  dask:
    internal: true
