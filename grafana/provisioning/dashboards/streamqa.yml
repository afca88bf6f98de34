apiVersion: 1
providers:
  - name: streamqa
    folder: streamqa
    type: file
    options:
      path: /etc/grafana/streamqa # put the files of dashboards/ here
