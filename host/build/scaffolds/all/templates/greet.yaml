namespace_name: hello
name: greet
version: 1.0.0
description: Greets someone by name.
component: hello

# Without this, a second task with the same context is refused as a duplicate.
identity_strategy: always_unique

input_schema:
  type: object
  required: [name]
  properties:
    name: { type: string }

steps:
  - name: greet
    handler:
      callable: hello.greet
