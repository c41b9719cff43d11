namespace_name: hello
name: greet
version: 1.0.0
description: Greets someone by name.

# Without this, a second task with the same context is refused as a duplicate.
identity_strategy: always_unique

input_schema:
  type: object
  required: [name]
  properties:
    name: { type: string }

steps:
  - name: greet
    type: value
    value:
      greeting: Hello, ${{ context.name }}!

  # - name: tell
  #   type: http
  #   dependencies: [greet]
  #   capabilities: { http: ["https://chat.example.com"] }
  #   http:
  #     method: POST
  #     url: https://chat.example.com/post
  #     json: { text: "${{ steps.greet.greeting }}" }
