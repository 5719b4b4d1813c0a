apiVersion: apps/v1
kind: Deployment
metadata:
  name: stream-comm-worker
spec:
  replicas: 4
  strategy: {type: Recreate} # so that two versions never run together
  selector:
    matchLabels: {app.kubernetes.io/name: stream-comm-worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: stream-comm-worker}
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
        - name: worker
          image: stream-comm
          command: [dask]
          args:
            [worker, "tcp://stream-comm-scheduler:8786",
             --nthreads, "1", --no-nanny, --memory-limit, "0", --host, $(POD_IP),
             --no-dashboard, --dashboard-address, "127.0.0.1:0"]
          env:
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {cpu: "2", memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /state}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: state, persistentVolumeClaim: {claimName: stream-comm-state}}
        - {name: tmp, emptyDir: {}}
