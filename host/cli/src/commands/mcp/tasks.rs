//! The tools for finding, explaining and submitting tasks.

use rmcp::handler::server::wrapper::Parameters;
use rmcp::model::CallToolResult;
use rmcp::{tool, tool_router};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use stepwell_client::{Method, Task};
use stepwell_model::task::TemplateName;
use uuid::Uuid;

use super::{Server, text};
use crate::client::Client;
use crate::commands::{user, watch};

const DEFAULT_LIMIT: u32 = 10;

#[derive(Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Search {
    /// A value that the template declares under `search`, such as an order's number; or a key, a tag, an id or its last 8 digits.
    q: Option<String>,
    namespace: Option<String>,
    /// The template's name.
    name: Option<String>,
    /// pending, steps_in_process, waiting_for_retry, blocked_by_failures, complete, error, cancelled or resolved_manually.
    status: Option<String>,
    failed_step: Option<String>,
    /// any, start, signal, sleep, child, concurrency, rate_limit, pause or worker.
    waiting_for: Option<String>,
    /// 10 by default, and 100 at most.
    limit: Option<u32>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct OneTask {
    task: Uuid,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct OneStep {
    task: Uuid,
    /// Its name.
    step: String,
}

#[derive(Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Templates {
    namespace: Option<String>,
    /// The template's name.
    name: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Submission {
    /// NAMESPACE/NAME, or NAMESPACE/NAME@VERSION.
    template: String,
    /// The task's input.
    context: Map<String, Value>,
    /// With one, sending the same request again starts no second task.
    idempotency_key: Option<String>,
    /// How long to wait for the task to end or be blocked: 300 at most, and 0 by default.
    wait_seconds: Option<u32>,
}

#[tool_router(router = task_tools, vis = "pub(super)")]
impl Server {
    /// Finds the tasks that match every filter given, newest first.
    #[tool(annotations(read_only_hint = true))]
    async fn find_tasks(&self, Parameters(search): Parameters<Search>) -> CallToolResult {
        let search = Search { limit: search.limit.or(Some(DEFAULT_LIMIT)), ..search };
        self.call(move |client| {
            let request = client.get(&["v1", "tasks"]).query(&search).with("payloads", Some(false));
            let mut page = request.send::<Value>()?.body;
            // Their steps would fill a model's context, and `explain_task` has them.
            let tasks = page["tasks"].as_array_mut().into_iter().flatten().filter_map(Value::as_object_mut);
            tasks.for_each(|task| task.retain(|key, _| !["steps", "context", "result"].contains(&key.as_str())));
            Ok(page.to_string())
        })
        .await
    }

    /// Says how a task stands and why it is not moving: what it waits for, each step's state, and the errors of those that failed.
    #[tool(annotations(read_only_hint = true))]
    async fn explain_task(&self, Parameters(OneTask { task }): Parameters<OneTask>) -> CallToolResult {
        self.call(move |client| {
            watch::describe(client, &client.get(&["v1", "tasks", &task.to_string()]).send::<Task>()?.body)
        })
        .await
    }

    /// Reads what a step's handler has logged, for each of its runs.
    #[tool(annotations(read_only_hint = true))]
    async fn read_logs(&self, Parameters(OneStep { task, step }): Parameters<OneStep>) -> CallToolResult {
        self.call(move |client| text(client.get(&["v1", "tasks", &task.to_string(), "workflow_steps", &step, "logs"])))
            .await
    }

    /// Lists the blocked and stale tasks by template, step and error, with a count and one example of each.
    #[tool(annotations(read_only_hint = true))]
    async fn list_dead_letters(&self, Parameters(templates): Parameters<Templates>) -> CallToolResult {
        self.call(move |client| text(client.get(&["v1", "dlq", "groups"]).query(&templates))).await
    }
}

#[tool_router(router = writing_tools, vis = "pub(super)")]
impl Server {
    /// Starts a task, whose steps may act on the world, and says how it stands.
    #[tool(annotations(read_only_hint = false))]
    async fn submit_task(&self, Parameters(submission): Parameters<Submission>) -> CallToolResult {
        self.call(|client| submission.send(client)).await
    }
}

impl Submission {
    fn send(self, client: &Client) -> anyhow::Result<String> {
        let TemplateName { namespace, name, version } = self.template.parse().map_err(anyhow::Error::msg)?;
        let body = json!({
            "namespace": namespace, "name": name, "version": version, "context": self.context,
            "idempotency_key": self.idempotency_key, "initiator": user(), "source_system": "mcp",
        });
        let request = client.request(Method::POST, &["v1", "tasks"]).with("wait", self.wait_seconds);
        watch::describe(client, &request.json(&body).send::<Task>()?.body)
    }
}
