$schema: http://json-schema.org/draft-07/schema#
title: Stepwell template
type: object
required: [name, version]
anyOf: [{ required: [namespace_name] }, { required: [namespace] }]
additionalProperties: false
properties:
  namespace_name: &namespace { type: string, pattern: "^[A-Za-z_][A-Za-z0-9_]{0,62}$" }
  namespace: *namespace
  name: &text { type: string }
  version: { type: [string, number], description: With none named a task takes the highest. }
  description: *text
  metadata: &map { type: object }
  component: &component { type: string, description: "NAME, NAME@sha256:HEX or sha256:HEX." }
  input_schema: { type: [object, boolean], description: A JSON Schema for a task's context. }
  identity_strategy:
    enum: [strict, caller_provided, always_unique]
    description: What makes a task a duplicate. Under strict, the same context does.
  on_failure: { enum: [block, fail], description: "Wait to be repaired, or undo completed steps and end in error." }
  commit:
    enum: [as_needed, every_step]
    description: Whether steps with no capabilities may run ahead, and share a commit.
  search:
    type: object
    description: Values of the context to find tasks by, each a name and a JSON Pointer.
    maxProperties: 10
    additionalProperties: { type: string, pattern: "^/" }
  deadline: &duration { type: string, pattern: "^[0-9]+[smhd]$", description: "A whole number with s, m, h or d." }
  concurrency: &concurrency
    type: object
    description: How many run at once, over all nodes.
    required: [limit]
    additionalProperties: false
    properties:
      limit: &positive { type: integer, minimum: 1 }
      key: &pointer { type: string, pattern: ^/, description: A JSON Pointer into the context. }
  rate_limit: &rate_limit
    type: object
    description: How many start in any period, over all nodes.
    required: [limit, per]
    additionalProperties: false
    properties: { limit: *positive, per: *duration, key: *pointer }
  limits: &limits
    type: object
    description: What one run may use.
    additionalProperties: false
    properties: { fuel: { type: [number, string] }, memory_mb: *positive }
  capabilities: &capabilities
    type: object
    description: What a run may reach, if the operator grants it too.
    additionalProperties: false
    properties:
      http: &texts { type: array, items: *text }
      secrets: *texts
      dirs: *texts
      sql: *texts
  env: &env
    type: object
    description: A run's environment variables. Naming a secret here asks for it.
    additionalProperties:
      anyOf:
        - { type: [string, number, boolean] }
        - { type: object, required: [secret], additionalProperties: false, properties: { secret: *text } }
  isolation: &isolation { enum: [fresh, reuse], description: "A new instance for each run, or a warm one." }
  record: &record { enum: [always, failures, never], description: Which runs can be replayed. }
  lifecycle: &lifecycle
    type: object
    description: When a task counts as stale.
    properties:
      max_waiting_for_dependencies_minutes: *positive
      max_waiting_for_retry_minutes: *positive
      max_steps_in_process_minutes: *positive
      max_duration_minutes: *positive
      max_retries: &count { type: integer, minimum: 0 }
  schedules:
    type: array
    items:
      type: object
      required: [name, cron]
      additionalProperties: false
      properties:
        name: *text
        cron: { type: string, description: "Five fields, or six with seconds first." }
        timezone: { type: string, default: UTC }
        context: *map
        overlap: { enum: [skip, allow, replace], description: What to do if its last task has not ended. }
        catch_up: *duration
  triggers:
    type: array
    description: The durable events and the webhooks that start a task.
    items:
      type: object
      oneOf: [{ required: [event] }, { required: [webhook] }]
      additionalProperties: false
      properties:
        event: *text
        webhook:
          type: object
          required: [name, verify, secret]
          additionalProperties: false
          properties:
            name: *text
            verify: { enum: [standard, stripe, github, hmac_sha256] }
            secret: { type: [string, array], items: *text, description: "The name of a secret, or during a rotation a list." }
            header: *text
            id_header: *text
        when: { type: [string, boolean], description: An expression over `event`. }
        context: { type: [string, object], description: "The task's context, with expressions over `event`." }
  subscribers:
    type: array
    description: Handlers of fast events.
    items:
      type: object
      required: [event, callable]
      additionalProperties: false
      properties:
        event: *text
        callable: *text
        method: *text
        resolver: *text
        component: *component
        initialization: *map
        timeout_seconds: *positive
        limits: *limits
        capabilities: *capabilities
        env: *env
  steps:
    type: array
    items:
      type: object
      required: [name]
      additionalProperties: false
      properties:
        name: *text
        description: *text
        type: &kind
          enum: [standard, decision, deferred_convergence, batchable, batch_worker, signal, sleep, task, http, value, group, decision_point, deferred]
        step_type: *kind
        handler: &handler
          type: [string, object]
          description: A callable of the component.
          required: [callable]
          additionalProperties: false
          properties: { callable: *text, method: *text, resolver: *text, component: *component, initialization: *map }
        compensate: *handler
        dependencies: *texts
        depends_on: *texts
        when: { type: [string, boolean], description: "An expression. If it is false the step is passed over, and its dependents go on." }
        with: &filled { type: [object, string], description: "A map, whose texts may hold ${{ EXPRESSION }}." }
        on_error: { enum: [fail, continue], description: "With continue, a step that fails for good holds nothing up." }
        for_each: { type: [string, array], description: An expression that gives a list. The step runs once for each item. }
        parallelism: { type: integer, minimum: 1, default: 100, description: How many items are under way at once. }
        repeat:
          type: object
          required: [until]
          additionalProperties: false
          properties:
            until: { type: [string, boolean], description: "An expression, asked after each round." }
            every: *duration
            max: { type: integer, minimum: 1, default: 1000 }
        steps: { $ref: "#/properties/steps", description: They make the step a group. }
        value: { description: "The result of a step of type value. Its texts may hold ${{ EXPRESSION }}." }
        http:
          type: object
          required: [url]
          additionalProperties: false
          properties:
            method: { type: string, default: GET }
            url: { type: string, description: What is filled into its path or its query is percent-encoded. }
            query: *filled
            headers: *filled
            json: { description: A body to send as JSON. }
            body: { type: string }
        retry: &retry
          type: object
          additionalProperties: false
          properties:
            retryable: { type: boolean, default: true }
            max_attempts: { type: integer, minimum: 0, default: 3, description: It counts the first run. }
            backoff: { enum: [exponential, linear, fibonacci, none] }
            backoff_base_ms: *count
            max_backoff_ms: *count
        timeout_seconds: *positive
        result_schema: { type: [object, boolean], description: A JSON Schema for its result. }
        limits: *limits
        capabilities: *capabilities
        env: *env
        isolation: *isolation
        record: *record
        worker: { type: string, description: "The queue whose workers run the handler, in place of a sandbox." }
        durable: { type: boolean, description: "Journals the handler's calls, so that it can wait for days and survive a crash." }
        lifecycle: *lifecycle
        concurrency: *concurrency
        rate_limit: *rate_limit
        batch_config:
          type: object
          additionalProperties: false
          properties:
            batch_size: *positive
            parallelism: *positive
            cursor_field: *text
            worker_template: *text
            failure_strategy: { enum: [fail_fast, continue_on_failure, isolate] }
        signal:
          type: object
          required: [name]
          additionalProperties: false
          properties: { name: *text, timeout: *duration, default: { description: The result at the timeout. } }
        sleep: { type: object, additionalProperties: false, properties: { duration: *duration, until: *pointer } }
        task:
          type: object
          required: [template]
          additionalProperties: false
          properties:
            template: { type: string, description: "NAMESPACE/NAME, perhaps with @VERSION." }
            context_from: { type: string, description: The ancestor whose result is the child's context. }
            context: *filled
            retry: { anyOf: [*count, *retry], description: How often a child that ends in error is started anew. }
        publishes_events:
          type: array
          items:
            type: object
            required: [name]
            additionalProperties: false
            properties:
              name: *text
              description: *text
              condition: { enum: [success, failure, retryable_failure, permanent_failure, always] }
              delivery_mode: { enum: [durable, fast, broadcast] }
              schema: { type: [object, boolean] }
              publisher: *text
        system_dependency: &inert { description: "Tasker's, and of no effect." }
        composition: *inert
  finally: { $ref: "#/properties/steps", description: "Steps that run last, however the task ends." }
  environments:
    type: object
    description: Overrides, by the server's environment.
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        steps:
          type: array
          items:
            type: object
            required: [name]
            additionalProperties: false
            properties:
              name: { type: string, description: "A step, or ALL." }
              handler: { type: object, additionalProperties: false, properties: { initialization: *map } }
              timeout_seconds: *positive
              retry: *retry
  system_dependencies: *inert
  domain_events: *inert
