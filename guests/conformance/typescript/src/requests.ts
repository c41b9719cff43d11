import {
  type APICapable,
  ApiHandler,
  defineApiHandler,
  defineHandler,
  PermanentError,
  type StepContext,
} from "stepwell";

defineHandler("http_call", {}, ({ context }) => {
  const { url, method = "GET", json, timeout_ms, bearer, basic } = context.inputData;
  const response = context.http.request(method, url, {
    json,
    timeoutMs: timeout_ms,
    headers: bearer && { Authorization: `Bearer ${context.secret(bearer)}` },
    auth: basic && { username: "me", password: context.secret(basic) },
  });
  context.logger.info(response.text());
  response.raiseForStatus();
  return { status: response.status, text: response.text(), reply: response.headers.get("X-Reply") };
});

defineHandler("fetch_call", { inputs: { url: "url" } }, async ({ url }) => {
  const response = await fetch(url, { method: "POST", body: "hi" });
  return { status: response.status, text: await response.text() };
});

defineHandler("fetch_and_forget", { inputs: { url: "url" } }, async ({ url }) => {
  void fetch(url, { method: "POST", body: "early" });
  await new Promise((resolve) => setTimeout(resolve));
  void fetch(url, { method: "POST", body: "last" });
  return null;
});

async function relay(api: APICapable, path: string) {
  const response = await api.get(path);
  if (!response.ok) return api.apiFailure(response);
  return api.apiSuccess(response, { status_code: response.statusCode, data: response.body });
}

defineApiHandler("api_call", { inputs: { path: "path" } }, ({ api, path }) => relay(api, path));

export class Call extends ApiHandler {
  static handlerName = "Api::Call";

  call(context: StepContext) {
    return relay(this, context.inputData.path);
  }
}

defineHandler("sign", { inputs: { fail: "fail" } }, ({ fail, context }) => {
  const key = context.secret("signing");
  context.logger.info(`key ${key}`);
  if (fail) throw new PermanentError(`key ${key}`);
  return { length: key.length };
});
