//! Asking for a task.

use jiff::Timestamp;
use uuid::Uuid;

use crate::id::StepId;
use crate::json::Json;
use crate::text::check_label;
use crate::trace::TraceParent;

#[derive(Debug, Clone, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct TemplateName {
    pub namespace: String,
    pub name: String,
    /// `None` means the highest.
    pub version: Option<String>,
}

impl std::fmt::Display for TemplateName {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}/{}", self.namespace, self.name)?;
        self.version.iter().try_for_each(|version| write!(f, "@{version}"))
    }
}

impl std::str::FromStr for TemplateName {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (path, version) = text.rsplit_once('@').map_or((text, None), |(path, version)| (path, Some(version)));
        match path.split_once('/') {
            Some((namespace, name)) if ![Some(namespace), Some(name), version].contains(&Some("")) => {
                Ok(Self { namespace: namespace.into(), name: name.into(), version: version.map(Into::into) })
            }
            _ => Err("write NAMESPACE/NAME or NAMESPACE/NAME@VERSION, as in hello/greet"),
        }
    }
}

impl TemplateName {
    pub fn check(&self) -> Result<(), String> {
        label("namespace", &self.namespace)?;
        label("name", &self.name)?;
        self.version.iter().try_for_each(|version| label("version", version))
    }
}

/// What the caller says about a task. It is stored as given.
#[derive(Debug, Clone)]
pub struct TaskRequest {
    pub context: Json,
    /// From -100 to 100; higher goes first.
    pub priority: i32,
    pub idempotency_key: Option<String>,
    /// Its key if neither it nor its template gives it an identity.
    pub fallback_key: Option<String>,
    /// The task's own id, if left out.
    pub correlation_id: Option<Uuid>,
    pub parent_correlation_id: Option<Uuid>,
    pub initiator: String,
    pub source_system: String,
    pub reason: String,
    pub tags: Vec<String>,
    /// The caller's span.
    pub traceparent: Option<TraceParent>,
    pub run_at: Option<Timestamp>,
    pub deadline: Option<Timestamp>,
    /// The step that starts it as its child.
    pub parent: Option<StepId>,
    /// `{"scheduled_for"}` or `{"event"}`, for handlers and expressions.
    pub cause: Option<Json>,
}

/// Far enough from the ends of what PostgreSQL and JSON can hold that any wait can be added.
pub(crate) fn check_time(what: &str, time: Timestamp) -> Result<(), String> {
    const YEAR_3000: i64 = 32_503_680_000;
    let refusal = || format!("`{what}` must be a time from the year 1970 to 2999");
    (0..YEAR_3000).contains(&time.as_second()).then_some(()).ok_or_else(refusal)
}

impl TaskRequest {
    pub fn new(context: Json) -> Self {
        Self {
            context,
            priority: 0,
            idempotency_key: None,
            fallback_key: None,
            correlation_id: None,
            parent_correlation_id: None,
            initiator: String::new(),
            source_system: String::new(),
            reason: String::new(),
            tags: Vec::new(),
            traceparent: None,
            run_at: None,
            deadline: None,
            parent: None,
            cause: None,
        }
    }

    /// What can be checked without the template or the operator's limits.
    pub fn check(&self) -> Result<(), String> {
        if !self.context.is_object() {
            return Err("`context` must be a JSON object, such as {}".into());
        }
        if !(-100..=100).contains(&self.priority) {
            return Err(format!("`priority` must be from -100 to 100, not {}", self.priority));
        }
        if self.idempotency_key.as_deref() == Some("") {
            return Err("`idempotency_key` is empty; give it a value or leave it out".into());
        }
        if self.tags.len() > 100 {
            return Err("there are more than 100 `tags`; keep such data in the context".into());
        }
        // Prose, so it may have line breaks. PostgreSQL's text has no room for a NUL.
        if self.reason.contains('\0') || self.reason.len() > 10_000 {
            return Err("`reason` must have at most 10000 bytes, and no NUL character".into());
        }
        self.run_at.iter().try_for_each(|&time| check_time("run_at", time))?;
        self.deadline.iter().try_for_each(|&time| check_time("deadline", time))?;
        if self.run_at.zip(self.deadline).is_some_and(|(start, end)| end <= start) {
            return Err("`deadline` must come after `run_at`".into());
        }
        label("initiator", &self.initiator)?;
        label("source_system", &self.source_system)?;
        self.idempotency_key.iter().try_for_each(|key| label("idempotency_key", key))?;
        self.tags.iter().try_for_each(|tag| label("tags", tag))
    }
}

/// Unknown fields are ignored, and unset ones may be null, as Tasker's clients send both.
#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(expecting = "an object with `namespace`, `name` and `context`")]
#[schemars(rename = "Creation")]
pub struct TaskSubmission {
    namespace: String,
    #[serde(alias = "template_name")]
    name: String,
    /// The highest, if left out.
    version: Option<String>,
    #[serde(alias = "configuration")]
    #[schemars(with = "serde_json::Map<String, serde_json::Value>")]
    context: Json,
    /// Higher goes first.
    #[schemars(range(min = -100, max = 100))]
    priority: Option<i32>,
    /// A second task of the template with this key gets 409.
    idempotency_key: Option<String>,
    correlation_id: Option<Uuid>,
    parent_correlation_id: Option<Uuid>,
    initiator: Option<String>,
    source_system: Option<String>,
    reason: Option<String>,
    tags: Option<Vec<String>>,
    /// No step starts before this.
    run_at: Option<Timestamp>,
    /// If it has not ended by then, it ends in `error`.
    deadline: Option<Timestamp>,
}

impl TaskSubmission {
    pub fn split(self, traceparent: Option<TraceParent>) -> (TemplateName, TaskRequest) {
        let request = TaskRequest {
            context: self.context,
            priority: self.priority.unwrap_or_default(),
            idempotency_key: self.idempotency_key,
            fallback_key: None,
            run_at: self.run_at,
            deadline: self.deadline,
            parent: None,
            cause: None,
            correlation_id: self.correlation_id,
            parent_correlation_id: self.parent_correlation_id,
            initiator: self.initiator.unwrap_or_default(),
            source_system: self.source_system.unwrap_or_default(),
            reason: self.reason.unwrap_or_default(),
            tags: self.tags.unwrap_or_default(),
            traceparent,
        };
        (TemplateName { namespace: self.namespace, name: self.name, version: self.version }, request)
    }
}

/// The length keeps an indexed value within what a PostgreSQL index entry can hold.
pub(crate) fn label(field: &str, text: &str) -> Result<(), String> {
    check_label(text, 500).map_err(|why| format!("`{field}` {why}"))
}
