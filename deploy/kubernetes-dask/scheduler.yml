apiVersion: apps/v1
kind: Deployment
metadata:
  name: stream-comm-scheduler
spec:
  replicas: 1
  strategy: {type: Recreate} # so that two versions never run together
  selector:
    matchLabels: {app.kubernetes.io/name: stream-comm-scheduler}
  template:
    metadata:
      labels: {app.kubernetes.io/name: stream-comm-scheduler}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: scheduler
          image: stream-comm
          command: [dask]
          args:
            [scheduler, --host, $(POD_IP),
             --no-dashboard, --dashboard-address, "127.0.0.1:0"]
          env:
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
          ports:
            - {name: dask, containerPort: 8786}
          resources:
            requests: {cpu: 200m, memory: 256Mi}
            limits: {cpu: "1", memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: stream-comm-scheduler
spec:
  selector: {app.kubernetes.io/name: stream-comm-scheduler}
  ports:
    - {name: dask, port: 8786, targetPort: dask}
