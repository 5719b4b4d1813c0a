# Draining machines takes one instance at a time.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: stream-comm
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: stream-comm}
