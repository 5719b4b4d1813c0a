apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: stream-comm
spec:
  replicas: 2 # one leads, and the other stands by
  podManagementPolicy: Parallel # or else a pod that is never ready blocks its own replacement
  minReadySeconds: 15 # so that the leader knows of an updated pod before its own turn comes
  serviceName: stream-comm
  selector:
    matchLabels: {app.kubernetes.io/name: stream-comm}
  template:
    metadata:
      labels: {app.kubernetes.io/name: stream-comm}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
    spec:
      topologySpreadConstraints: # so that one machine's loss leaves an instance
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: stream-comm}
      automountServiceAccountToken: false
      enableServiceLinks: false # they would be STREAM_COMM_* variables, which are our settings
      terminationGracePeriodSeconds: 120 # to finish a re-solve and write a checkpoint
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: stream-comm
          image: stream-comm
          args: [run, --state, /state, --listen, "0.0.0.0:8080"]
          envFrom:
            - configMapRef: {name: stream-comm}
            - secretRef: {name: stream-comm, optional: true} # the token, Kafka's password
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: "2", memory: 2Gi}
            limits: {cpu: "4", memory: 4Gi} # a re-solve takes every core that it is allowed
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /state}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
