use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use stepwell_model::component::Digest;
use stepwell_model::fault::Fault;
use stepwell_model::json::Json;
use stepwell_model::permission::Permission::*;
use stepwell_model::record::TemplateRecord;
use stepwell_model::task::TemplateName;
use stepwell_model::template::Template;
use stepwell_model::template::withdrawal::current;

use super::revisions::find;
use super::{Route, json};
use crate::error::{ApiError, Reply};
use crate::extract::{self, Path, Query, Scoped};

pub(super) fn routes() -> Vec<Route> {
    let taking_a_file = |route: Route| {
        route.takes_as::<String>("application/yaml").takes::<Map<String, Value>>().gives::<Registered<'_>>(200)
    };
    let of_one = |line, summary| {
        Route::new(line, TemplatesRead, get).says(summary).query::<Earlier>().gives::<TemplateBody<'_>>(200)
    };
    let of_handlers = |line| {
        Route::new(line, SystemHandlersRead, handlers)
            .says("List the handler that each step calls")
            .gives::<HandlerList>(200)
    };
    vec![
        taking_a_file(Route::new("POST /v1/templates", TemplatesWrite, register))
            .says("Register the templates of a file, or none of them")
            .query::<Registration>()
            .gives::<Registered<'_>>(201),
        taking_a_file(Route::new("POST /v1/templates/validate", TemplatesValidate, validate))
            .says("Check a file as registering it would")
            .query::<Fallback>(),
        Route::new("GET /v1/templates", TemplatesRead, list)
            .says("List templates")
            .query::<Selection>()
            .gives::<TemplateList<'_>>(200),
        of_one("GET /v1/templates/{namespace}/{name}", "Read a template's highest version"),
        of_one("GET /v1/templates/{namespace}/{name}/{version}", "Read a template"),
        of_handlers("GET /v1/handlers"),
        of_handlers("GET /v1/handlers/{namespace}"),
        of_handlers("GET /v1/handlers/{namespace}/{name}"),
    ]
}

/// As much of a template's name as a route gives.
#[derive(Deserialize)]
struct Naming {
    namespace: Option<String>,
    name: Option<String>,
    version: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
struct Fallback {
    /// For templates that name none.
    component: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
struct Registration {
    /// For templates that name none.
    component: Option<String>,
    #[serde(default)]
    dry_run: bool,
}

#[derive(Serialize, JsonSchema)]
struct Registered<'a> {
    #[serde(flatten)]
    first: Option<TemplateSummary<'a>>,
    templates: Vec<TemplateSummary<'a>>,
    warnings: Vec<String>,
    /// The same warnings, in parts.
    faults: &'a [Fault],
}

#[derive(Serialize, JsonSchema)]
struct TemplateSummary<'a> {
    namespace: &'a str,
    name: &'a str,
    version: &'a str,
    revision: u32,
    description: Option<&'a str>,
    step_count: u32,
    registered_at: Timestamp,
    /// It was rolled back, or its version retired, and it starts no task.
    is_withdrawn: bool,
    /// It is the one that new tasks of its version take.
    is_current: bool,
}

/// For the current revision of a version, or the last of one that is retired.
fn summary(record: &TemplateRecord) -> TemplateSummary<'_> {
    TemplateSummary {
        namespace: &record.namespace,
        name: &record.name,
        version: &record.version,
        revision: record.revision_number,
        description: record.description.as_deref(),
        step_count: record.step_count,
        registered_at: record.registered_at,
        is_withdrawn: record.is_withdrawn,
        is_current: !record.is_withdrawn,
    }
}

async fn register(Scoped(engine): Scoped, Query(query): Query<Registration>, request: Request) -> Reply {
    let file = extract::body(request, "template", engine.limits().template_bytes, 0).await?;
    let fallback = query.component.map(|text| text.parse()).transpose().map_err(ApiError::bad_request)?;
    let bound = engine.check_templates(file, fallback).await?;
    let (status, records) = match query.dry_run {
        true => (StatusCode::OK, Vec::new()),
        false => (StatusCode::CREATED, engine.register(&bound).await?),
    };
    let body = Registered {
        first: records.first().map(summary),
        templates: records.iter().map(summary).collect(),
        warnings: bound.warnings.iter().map(ToString::to_string).collect(),
        faults: &bound.warnings,
    };
    Ok((status, json(body)).into_response())
}

async fn validate(engine: Scoped, Query(Fallback { component }): Query<Fallback>, request: Request) -> Reply {
    register(engine, Query(Registration { component, dry_run: true }), request).await
}

#[derive(Deserialize, JsonSchema)]
struct Selection {
    namespace: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct TemplateList<'a> {
    namespaces: Vec<NamespaceSummary<'a>>,
    templates: Vec<TemplateSummary<'a>>,
    total_count: usize,
}

#[derive(Serialize, JsonSchema)]
struct NamespaceSummary<'a> {
    name: &'a str,
    description: Option<&'a str>,
    template_count: usize,
}

async fn list(Scoped(engine): Scoped, Query(query): Query<Selection>) -> Reply {
    let records = engine.templates(query.namespace.as_deref()).await?;
    let namespaces = (records.chunk_by(|a, b| a.namespace == b.namespace)).map(|group| NamespaceSummary {
        name: &group[0].namespace,
        description: None,
        template_count: group.len(),
    });
    let templates = records.iter().map(summary).collect();
    Ok(json(TemplateList { namespaces: namespaces.collect(), templates, total_count: records.len() }))
}

#[derive(Serialize, JsonSchema)]
struct TemplateBody<'a> {
    namespace: &'a str,
    name: &'a str,
    version: &'a str,
    revision: u32,
    description: Option<&'a str>,
    /// It was rolled back, or its version retired.
    is_withdrawn: bool,
    /// The template as it runs: with its environment's overrides, and its components as digests.
    #[schemars(with = "Map<String, Value>")]
    configuration: &'a Template,
    steps: Vec<StepDefinition<'a>>,
    /// Of this version, newest first.
    revisions: Vec<TemplateSummary<'a>>,
}

#[derive(Deserialize, JsonSchema)]
struct Earlier {
    /// The current one, if left out.
    revision: Option<u32>,
}

#[derive(Serialize, JsonSchema)]
struct StepDefinition<'a> {
    name: &'a str,
    description: Option<&'a str>,
    default_retryable: bool,
    default_max_attempts: u32,
    result_schema: Option<&'a Json>,
}

async fn get(Scoped(engine): Scoped, Path(naming): Path<Naming>, Query(query): Query<Earlier>) -> Reply {
    let Naming { namespace, name, version } = naming;
    let name = TemplateName { namespace: namespace.unwrap_or_default(), name: name.unwrap_or_default(), version };
    let all = engine.revisions(&name).await?;
    let found = find(&all, name.version.as_deref(), query.revision)?;
    let (revision, current) = (engine.revision(found.revision).await?, current(&all, Some(&found.version)));
    let of_version = all.iter().filter(|own| own.version == found.version);
    let is_current = |own: &TemplateRecord| current.is_some_and(|current| current.revision == own.revision);
    let template = &revision.template;
    let steps = template.declared_steps().iter().map(|step| StepDefinition {
        name: &step.name,
        description: step.description.as_deref(),
        default_retryable: step.retry.retryable,
        default_max_attempts: step.retry.max_attempts,
        result_schema: step.result_schema.as_ref(),
    });
    Ok(json(TemplateBody {
        revisions: of_version.map(|own| TemplateSummary { is_current: is_current(own), ..summary(own) }).collect(),
        is_withdrawn: found.is_withdrawn,
        namespace: &template.namespace,
        name: &template.name,
        version: &template.version,
        revision: revision.number,
        description: template.description.as_deref(),
        configuration: template,
        steps: steps.collect(),
    }))
}

#[derive(Serialize, JsonSchema)]
struct HandlerList {
    total_count: usize,
    handlers: Vec<StepHandler>,
}

#[derive(Serialize, JsonSchema)]
struct StepHandler {
    namespace: String,
    template: String,
    version: String,
    step: String,
    callable: String,
    method: String,
    /// All zeros for a step that a worker runs.
    component: Digest,
    /// The queue of such a step.
    worker: Option<String>,
}

async fn handlers(Scoped(engine): Scoped, Path(naming): Path<Naming>) -> Reply {
    let mut records = engine.templates(naming.namespace.as_deref()).await?;
    records.retain(|record| naming.name.as_ref().is_none_or(|name| *name == record.name));
    if records.is_empty() && naming.namespace.is_some() {
        return Err(ApiError::not_found("no template has that namespace and name; see /v1/templates"));
    }
    let mut handlers = Vec::new();
    for record in &records {
        handlers.extend(
            engine.revision(record.revision).await?.template.steps.iter().filter(|step| step.kind.has_handler()).map(
                |step| StepHandler {
                    namespace: record.namespace.clone(),
                    template: record.name.clone(),
                    version: record.version.clone(),
                    step: step.name.clone(),
                    callable: step.handler.callable.clone(),
                    method: step.handler.method.clone(),
                    component: step.component,
                    worker: step.worker.as_deref().map(String::from),
                },
            ),
        );
    }
    Ok(json(HandlerList { total_count: handlers.len(), handlers }))
}
