# Whoever reaches the scheduler or a worker can run code there, so only our own pods may.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: stream-comm-dask
spec:
  podSelector:
    matchExpressions:
      - key: app.kubernetes.io/name
        operator: In
        values: [stream-comm-scheduler, stream-comm-worker]
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchExpressions:
              - key: app.kubernetes.io/name
                operator: In
                values: [stream-comm, stream-comm-scheduler, stream-comm-worker]
