namespace_name: ops
name: alert
version: 1.0.0
description: Tells the chat of each task that is blocked.
identity_strategy: always_unique

triggers:
  - event: stepwell.task.blocked
    # An alert that is blocked itself must not start another.
    when: event.payload.namespace != "ops"

steps:
  - name: tell
    type: http
    capabilities: { http: ["http://127.0.0.1:8099"] }
    retry: { max_attempts: 10 }
    http:
      method: POST
      url: ${{ vars.CHAT_URL }}
      json:
        text: >-
          ${{ context.namespace }}/${{ context.name }} is blocked at ${{ context.failed_steps[0].name }}:
          ${{ context.failed_steps[0].message }}
          ${{ vars.DASHBOARD_URL }}/ui/tasks/${{ context.task_uuid }}
