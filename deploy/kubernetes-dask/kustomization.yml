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
    newTag: 0.2.0

configMapGenerator:
  - name: stream-comm
    behavior: merge
    literals:
      - STREAM_COMM_DASK=tcp://stream-comm-scheduler:8786
      - STREAM_COMM_DASK_WORKERS=4

patches:
  - target: {kind: StatefulSet, name: stream-comm}
    patch: |-
      - {op: remove, path: /spec/volumeClaimTemplates}
      - op: add
        path: /spec/template/spec/volumes/-
        value: {name: state, persistentVolumeClaim: {claimName: stream-comm-state}}
