apiVersion: 1
providers:
  - name: stream-comm
    options:
      path: /etc/grafana/dashboards
