# The service of ../kubernetes, with the graph on Dask workers.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - ../kubernetes
  - scheduler.yml
  - workers.yml
  - state.yml
  - network-policy.yml

images:
  - name: stream-comm
    newName: stream-comm # as in ../kubernetes: all must run the same image
    newTag: 0.3.0

configMapGenerator:
  - name: stream-comm
    behavior: merge
    literals:
      - STREAM_COMM_DASK=tcp://stream-comm-scheduler:8786
      - STREAM_COMM_DASK_WORKERS=4
      - STREAM_COMM_HISTORY_DIR=/history
      - STREAM_COMM_STANDBY=false

replicas:
  - {name: stream-comm, count: 1} # a service on Dask has no standby

# Checkpoints go to the shared volume. SQLite needs a local disk, so the history keeps the pod's own.
patches:
  - target: {kind: StatefulSet, name: stream-comm}
    patch: |-
      - {op: replace, path: /spec/template/spec/containers/0/volumeMounts/0/mountPath, value: /history}
      - op: add
        path: /spec/template/spec/containers/0/volumeMounts/-
        value: {name: shared, mountPath: /state}
      - op: add
        path: /spec/template/spec/volumes/-
        value: {name: shared, persistentVolumeClaim: {claimName: stream-comm-state}}
