use axum::Json;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use stepwell_engine::Engine;
use stepwell_model::json::Json as Payload;
use stepwell_model::record::TemplateRecord;
use stepwell_model::task::TemplateName;
use stepwell_model::template::Template;

use crate::error::{ApiError, Reply};
use crate::extract::{self, Path, Query};

/// As much of a template's name as a route or query gives.
#[derive(Deserialize)]
pub(super) struct Naming {
    namespace: Option<String>,
    name: Option<String>,
    version: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Registration {
    component: Option<String>,
    #[serde(default)]
    dry_run: bool,
}

pub(super) async fn register(
    State(engine): State<Engine>,
    Query(query): Query<Registration>,
    request: Request,
) -> Reply {
    let file = extract::body(request, "template", engine.limits().template_bytes, 0).await?;
    let fallback = query.component.map(|text| text.parse()).transpose().map_err(ApiError::bad_request)?;
    let bound = engine.check_templates(file, fallback).await?;
    let (status, records) = match query.dry_run {
        true => (StatusCode::OK, Vec::new()),
        false => (StatusCode::CREATED, engine.register(&bound).await?),
    };

    let templates: Vec<_> = records.iter().map(listed).collect();
    let mut body = templates.first().cloned().unwrap_or_default();
    body["templates"] = templates.into();
    body["warnings"] = bound.warnings.iter().map(ToString::to_string).collect();
    body["faults"] = json!(bound.warnings);
    Ok((status, Json(body)).into_response())
}

pub(super) async fn list(State(engine): State<Engine>, Query(naming): Query<Naming>) -> Reply<Json<Value>> {
    let records = engine.templates(naming.namespace.as_deref()).await?;
    let namespaces = (records.chunk_by(|a, b| a.namespace == b.namespace))
        .map(|group| json!({"name": group[0].namespace, "description": null, "template_count": group.len()}));
    Ok(Json(json!({
        "namespaces": namespaces.collect::<Value>(),
        "templates": records.iter().map(listed).collect::<Value>(),
        "total_count": records.len(),
    })))
}

fn listed(record: &TemplateRecord) -> Value {
    json!({
        "namespace": record.namespace,
        "name": record.name,
        "version": record.version,
        "revision": record.revision_number,
        "description": record.description,
        "step_count": record.step_count,
        "registered_at": record.registered_at,
    })
}

pub(super) async fn get(State(engine): State<Engine>, Path(naming): Path<Naming>) -> Reply {
    #[derive(Serialize)]
    struct Body<'a> {
        namespace: &'a str,
        name: &'a str,
        version: &'a str,
        revision: u32,
        description: Option<&'a str>,
        configuration: &'a Template,
        steps: Vec<Step<'a>>,
    }
    #[derive(Serialize)]
    struct Step<'a> {
        name: &'a str,
        description: Option<&'a str>,
        default_retryable: bool,
        default_max_attempts: u32,
        result_schema: Option<&'a Payload>,
    }

    let Naming { namespace, name, version } = naming;
    let name = TemplateName { namespace: namespace.unwrap_or_default(), name: name.unwrap_or_default(), version };
    let revision = engine.template(&name).await?;
    let template = &revision.template;
    let steps = template.steps.iter().map(|step| Step {
        name: &step.name,
        description: step.description.as_deref(),
        default_retryable: step.retry.retryable,
        default_max_attempts: step.retry.max_attempts,
        result_schema: step.result_schema.as_ref(),
    });
    Ok(super::json(Body {
        namespace: &template.namespace,
        name: &template.name,
        version: &template.version,
        revision: revision.number,
        description: template.description.as_deref(),
        configuration: template,
        steps: steps.collect(),
    }))
}

/// Which handler each step of each template calls.
pub(super) async fn handlers(State(engine): State<Engine>, Path(naming): Path<Naming>) -> Reply<Json<Value>> {
    let mut records = engine.templates(naming.namespace.as_deref()).await?;
    records.retain(|record| naming.name.as_ref().is_none_or(|name| *name == record.name));
    if records.is_empty() && naming.namespace.is_some() {
        return Err(ApiError::not_found("no template has that namespace and name; see /v1/templates"));
    }
    let mut handlers = Vec::new();
    for record in &records {
        for step in &engine.revision(record.revision).await?.template.steps {
            let mut handler =
                json!({"namespace": record.namespace, "template": record.name, "version": record.version});
            handler["step"] = step.name.as_str().into();
            handler["callable"] = step.handler.callable.as_str().into();
            handler["method"] = step.handler.method.as_str().into();
            handler["component"] = step.component.to_string().into();
            handlers.push(handler);
        }
    }
    Ok(Json(json!({"total_count": handlers.len(), "handlers": handlers})))
}
