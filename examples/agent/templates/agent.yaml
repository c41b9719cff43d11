namespace_name: support
name: agent
version: 1.0.0
description: Answers a customer with a model and its tools, and asks a person before any refund.
component: agent
identity_strategy: always_unique

input_schema:
  type: object
  required: [question]
  properties:
    question: { type: string, minLength: 1, maxLength: 2000 }

steps:
  - name: agent
    handler: support.agent
    durable: true
    capabilities: { http: ["http://127.0.0.1:8096"] }
    env: { OPENAI_BASE_URL: "${AI_URL}", OPENAI_API_KEY: { secret: ai_key } }
