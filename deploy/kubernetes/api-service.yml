# Spreads clients over the pods that are ready.
apiVersion: v1
kind: Service
metadata:
  name: stream-comm-api
  labels: {app.kubernetes.io/name: stream-comm}
spec:
  selector: {app.kubernetes.io/name: stream-comm}
  ports:
    - {name: http, port: 8080, targetPort: http}
