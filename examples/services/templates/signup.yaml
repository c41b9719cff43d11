namespace_name: services
name: signup
version: 1.0.0
description: Registers a user with five services, and takes that back if one of them refuses.
component: services
identity_strategy: always_unique
on_failure: fail
capabilities: { http: ["http://127.0.0.1:8098"] }

input_schema:
  type: object
  required: [email, nickname]
  properties:
    email: { type: string, pattern: ".@." }
    nickname: { type: string, minLength: 1 }

steps:
  - name: account
    handler: { callable: signup.account, initialization: &services { base_url: "${SERVICES_URL}" } }
    compensate: &remove { callable: services.remove, initialization: *services }

  - name: profile
    dependencies: [account]
    handler: { callable: signup.profile, initialization: *services }
    compensate: *remove

  - name: preferences
    dependencies: [profile]
    handler: { callable: signup.preferences, initialization: *services }
    compensate: *remove

  - name: analytics
    dependencies: [profile]
    handler: { callable: signup.analytics, initialization: *services }

  - name: welcome
    dependencies: [preferences]
    handler: { callable: signup.welcome, initialization: *services }
    retry: { max_attempts: 10 }
