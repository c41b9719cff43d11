dependencies:
  - name: logger
