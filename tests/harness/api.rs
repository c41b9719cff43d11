//! The HTTP API, as tests use it. Templates and tasks are in the namespace `test`.

use std::path::Path;

use reqwest::Method;
use reqwest::blocking::{Body, RequestBuilder};
use serde_json::{Value, json};

use super::{PATIENCE, Server, guest, sql, until};

#[derive(Debug)]
pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) text: String,
}

impl Reply {
    pub(crate) fn to(request: RequestBuilder) -> Self {
        let response = request.send().unwrap();
        Self { status: response.status().as_u16(), text: response.text().unwrap() }
    }

    #[track_caller]
    pub(crate) fn expect(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);
        serde_json::from_str(&self.text).unwrap()
    }

    /// Of the task that it created.
    #[track_caller]
    pub(crate) fn task_id(&self) -> String {
        self.expect(201)["task_uuid"].as_str().unwrap().into()
    }

    /// Returns the `error` object.
    #[track_caller]
    pub(crate) fn refused(&self, status: u16, cause: &str) -> Value {
        let error = self.expect(status)["error"].take();
        assert!(
            error["code"].is_string() && error["message"].as_str().unwrap().contains(cause),
            "expected {cause:?}: {error}"
        );
        error
    }
}

impl Server {
    pub(crate) fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = self.http.request(method, format!("{}{path}", self.url));
        self.key.iter().fold(request, |request, key| request.header("X-API-Key", key))
    }

    pub(crate) fn get(&self, path: &str) -> Reply {
        Reply::to(self.request(Method::GET, path))
    }

    pub(crate) fn post(&self, path: &str, body: impl Into<Body>) -> Reply {
        Reply::to(self.request(Method::POST, path).body(body))
    }

    pub(crate) fn patch(&self, path: &str, body: Value) -> Reply {
        Reply::to(self.request(Method::PATCH, path).json(&body))
    }

    /// The sum of the series whose lines begin so.
    pub(crate) fn metric(&self, series: &str) -> f64 {
        let text = self.get("/metrics").text;
        let values = text.lines().filter(|line| line.starts_with(series)).filter_map(|line| line.rsplit(' ').next());
        values.map(|value| value.parse::<f64>().unwrap()).sum()
    }

    /// Takes a slot for good, so that with `slots = 1` what is submitted next must queue. Needs the conformance guest.
    pub(crate) fn occupy(&self) -> String {
        self.register_step("hog", "nap", ", timeout_seconds: 86400");
        let hog = self.submit("hog", json!({"nap_ms": 86_400_000}));
        self.until_state(&hog, "only", "in_progress");
        hog
    }

    pub(crate) fn delete(&self, path: &str) -> Reply {
        Reply::to(self.request(Method::DELETE, path))
    }

    #[track_caller]
    pub(crate) fn upload(&self, name: &str, file: &Path) -> Value {
        self.post(&format!("/v1/components?name={name}"), std::fs::read(file).unwrap()).expect(201)
    }

    /// Uploads one of the Rust guests as the component `app`, which [`Server::register`] uses.
    pub(crate) fn with_guest(self, name: &str) -> Self {
        self.upload("app", &guest(name));
        self
    }

    /// `rest` is the template without its names.
    #[track_caller]
    pub(crate) fn register(&self, name: &str, rest: &str) -> Value {
        let rest = if self.uses_workers { super::on_workers(rest) } else { rest.into() };
        let identity = if rest.contains("identity_strategy") { "" } else { "identity_strategy: always_unique\n" };
        self.post(
            "/v1/templates?component=app",
            format!("namespace_name: test\nname: {name}\nversion: 1.0.0\n{identity}{rest}"),
        )
        .expect(201)
    }

    /// A template with the one step `only`. `keys` are further keys of that step, each with a comma before it.
    #[track_caller]
    pub(crate) fn register_step(&self, name: &str, callable: &str, keys: &str) -> Value {
        self.register(name, &format!("steps: [{{name: only, handler: {callable}{keys}}}]"))
    }

    /// `fields` are those of the request beside its names.
    pub(crate) fn create(&self, name: &str, query: &str, mut fields: Value) -> Reply {
        fields["namespace"] = "test".into();
        fields["name"] = name.into();
        self.post(&format!("/v1/tasks{query}"), fields.to_string())
    }

    /// Returns the task's id.
    #[track_caller]
    pub(crate) fn submit(&self, name: &str, context: Value) -> String {
        self.submit_with(name, json!({"context": context}))
    }

    #[track_caller]
    pub(crate) fn task(&self, task: &str) -> Value {
        self.get(&format!("/v1/tasks/{task}")).expect(200)
    }

    #[track_caller]
    pub(crate) fn until_waiting(&self, task: &str, step: &str, kind: &str) -> Value {
        self.until_step(task, step, "/waiting_for/kind", |found| found == kind)["waiting_for"].take()
    }

    /// `fields` are those of the request beside its names.
    #[track_caller]
    pub(crate) fn submit_with(&self, name: &str, fields: Value) -> String {
        self.create(name, "", fields).task_id()
    }

    /// The task, once it has ended or is blocked.
    #[track_caller]
    pub(crate) fn wait(&self, task: &str) -> Value {
        self.get(&format!("/v1/tasks/{task}?wait={}", PATIENCE.as_secs())).expect(200)
    }

    /// Submits a task, sees it come to rest, and returns its id.
    #[track_caller]
    pub(crate) fn finish(&self, name: &str, context: Value) -> String {
        let task = self.submit(name, context);
        self.wait(&task);
        task
    }

    /// Submits a task, and returns the result that it must complete with.
    #[track_caller]
    pub(crate) fn complete(&self, name: &str, context: Value) -> Value {
        self.result(&self.submit(name, context))
    }

    #[track_caller]
    pub(crate) fn result(&self, task: &str) -> Value {
        let mut body = self.wait(task);
        assert_eq!(body["status"], "complete", "{}", self.get(&format!("/v1/tasks/{task}/workflow_steps")).text);
        body["result"].take()
    }

    #[track_caller]
    pub(crate) fn step(&self, task: &str, step: &str) -> Value {
        self.get(&format!("/v1/tasks/{task}/workflow_steps/{step}")).expect(200)
    }

    /// The names of the task's visible steps.
    #[track_caller]
    pub(crate) fn names(&self, task: &str) -> Vec<String> {
        let steps = self.get(&format!("/v1/tasks/{task}/workflow_steps")).expect(200);
        steps.as_array().unwrap().iter().map(|step| step["name"].as_str().unwrap().into()).collect()
    }
    pub(crate) fn send(&self, task: &str, signal: &str, body: Value) -> Reply {
        self.post(&format!("/v1/tasks/{task}/signals/{signal}?by=ada"), body.to_string())
    }

    /// An operator's action. `fields` are those beside its type, its reason and who acts.
    pub(crate) fn act(&self, task: &str, step: &str, action: &str, mut fields: Value) -> Reply {
        fields["action_type"] = action.into();
        fields["reason"] = "a test".into();
        ["reset_by", "resolved_by", "completed_by"].into_iter().for_each(|key| fields[key] = "operator".into());
        let request = self.request(Method::PATCH, &format!("/v1/tasks/{task}/workflow_steps/{step}"));
        Reply::to(request.body(fields.to_string()))
    }

    /// Waits until a field of the step, given as a JSON Pointer, is as wanted. A step is not found
    /// until the decision or the batch plan before it is made, so that is waited for too.
    #[track_caller]
    pub(crate) fn until_step(&self, task: &str, step: &str, field: &str, wanted: impl Fn(&Value) -> bool) -> Value {
        until(&format!("{field} of `{step}` is as wanted"), || {
            let reply = self.get(&format!("/v1/tasks/{task}/workflow_steps/{step}"));
            (reply.status != 404).then(|| reply.expect(200)).filter(|body| body.pointer(field).is_some_and(&wanted))
        })
    }

    #[track_caller]
    pub(crate) fn until_state(&self, task: &str, step: &str, state: &str) -> Value {
        self.until_step(task, step, "/current_state", |found| found == state)
    }

    /// Oldest first.
    #[track_caller]
    pub(crate) fn audit(&self, task: &str, step: &str) -> Vec<Value> {
        let rows = self.get(&format!("/v1/tasks/{task}/workflow_steps/{step}/audit")).expect(200);
        rows.as_array().unwrap().iter().rev().cloned().collect()
    }

    /// How each of the step's runs ended, oldest first.
    #[track_caller]
    pub(crate) fn outcomes(&self, task: &str, step: &str) -> Vec<String> {
        self.audit(task, step).iter().map(|row| row["outcome"].as_str().unwrap().into()).collect()
    }

    /// Each line of each run, as `LEVEL message`.
    #[track_caller]
    pub(crate) fn logs(&self, task: &str, step: &str) -> Vec<String> {
        let runs = self.get(&format!("/v1/tasks/{task}/workflow_steps/{step}/logs")).expect(200);
        let lines = runs.as_array().unwrap().iter().flat_map(|run| run["lines"].as_array().unwrap());
        lines.map(|line| format!("{} {}", line["level"].as_str().unwrap(), line["message"].as_str().unwrap())).collect()
    }

    pub(crate) fn sql(&self, statements: &str) -> Vec<String> {
        sql(&self.database_url, statements)
    }

    pub(crate) fn count(&self, table: &str) -> u64 {
        self.sql(&format!("select count(*) from stepwell.{table}"))[0].parse().unwrap()
    }
}
