apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - statefulset.yml
  - service.yml
  - api-service.yml
  - disruption-budget.yml

images:
  - name: stream-comm
    newName: stream-comm # where you pushed the image
    newTag: 0.3.0

configMapGenerator:
  - name: stream-comm
    literals:
      - STREAM_COMM_BROKERS=kafka:9092
      - STREAM_COMM_TOPIC=edges
      - STREAM_COMM_STANDBY=true
      - STREAM_COMM_ALLOW_HOST=stream-comm,stream-comm-api # add the other names that clients use
