apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: stream-comm-state
spec:
  accessModes: [ReadWriteMany] # each worker writes its own part of a checkpoint
  resources:
    requests: {storage: 50Gi}
