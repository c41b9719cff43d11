namespace_name: support
name: tool
version: 1.0.0
description: One call of one of the agent's tools.
component: agent
identity_strategy: always_unique
# A blocked child would keep the agent waiting. One that fails is reported to the model.
on_failure: fail

steps:
  - { name: tool, handler: support.tool }
