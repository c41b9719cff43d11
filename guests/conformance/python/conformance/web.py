"""HTTP, the API handler in each form, secrets and variables."""

import os
from dataclasses import dataclass
from typing import Any

from stepwell import (
    ApiHandler,
    APIMixin,
    PermanentError,
    StepContext,
    StepHandler,
    StepHandlerResult,
    api_handler,
    inputs,
    step_handler,
)


@dataclass
class Wanted:
    url: str
    method: str = "GET"
    json: Any = None
    timeout_ms: int | None = None
    bearer: str | None = None
    basic: str | None = None


@step_handler("http_call")
@inputs(Wanted)
def http_call(inputs: Wanted, context: StepContext) -> dict[str, object]:
    response = context.http.request(
        inputs.method,
        inputs.url,
        json=inputs.json,
        headers={"Authorization": f"Bearer {context.secret(inputs.bearer)}"} if inputs.bearer else None,
        auth=("me", context.secret(inputs.basic)) if inputs.basic else None,
        timeout=None if inputs.timeout_ms is None else inputs.timeout_ms / 1000,
    )
    context.logger.info(response.text)
    response.raise_for_status()
    return {"status": response.status, "text": response.text, "reply": response.headers.get("X-Reply")}


@api_handler("api_call")
@inputs("path")
def api_call(path: str, api: ApiHandler) -> StepHandlerResult:
    response = api.get(path)
    return api.api_success(response) if response.ok else api.api_failure(response)


class Call(APIMixin, StepHandler):
    handler_name = "Api::Call"

    def call(self, context: StepContext) -> StepHandlerResult:
        response = self.get(context.get_input("path"))
        return self.api_success(response) if response.ok else self.api_failure(response)


@step_handler("sign")
@inputs("fail")
def sign(context: StepContext, fail: bool = False) -> dict[str, int]:
    key = context.secret("signing")
    context.logger.info("key %s", key)
    if fail:
        raise PermanentError(f"key {key}")
    return {"length": len(key)}


@step_handler("read_env")
@inputs("names")
def read_env(names: list[str]) -> list[str | None]:
    return [os.environ.get(name) for name in names]
