# User 10001 must be able to write here. Kubernetes often ignores fsGroup on a shared volume, so
# name a storage class that sets the owner itself, or set it on the server.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: stream-comm-state
spec:
  accessModes: [ReadWriteMany] # each worker writes its own part of a checkpoint
  resources:
    requests: {storage: 50Gi}
