apiVersion: v1
kind: Service
metadata:
  name: stream-comm
  labels: {app.kubernetes.io/name: stream-comm}
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: stream-comm}
  ports:
    - {name: http, port: 8080, targetPort: http}
