use axum::Json;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use serde::Deserialize;
use serde_json::{Value, json};
use stepwell_engine::Engine;
use stepwell_model::record::{ComponentName, ComponentRecord};

use crate::error::{ApiError, Reply};
use crate::extract::{self, Path, Query};

#[derive(Deserialize)]
pub(super) struct Naming {
    name: Option<String>,
    namespace: Option<String>,
}

pub(super) async fn upload(State(engine): State<Engine>, Query(naming): Query<Naming>, request: Request) -> Reply {
    let wasm = extract::body(request, "component", engine.limits().component_bytes, 0).await?;
    let name = naming.name.ok_or_else(|| ApiError::bad_request("the component needs a name; add `?name=NAME`"))?;
    let name = ComponentName { namespace: naming.namespace, name };
    let record = engine.upload(wasm, &name).await?;
    Ok((StatusCode::CREATED, Json(body(&record, Some(&name)))).into_response())
}

pub(super) async fn list(State(engine): State<Engine>) -> Reply<Json<Value>> {
    let records = engine.components().await?;
    let components: Vec<_> = records.iter().map(|record| body(record, record.names.first())).collect();
    Ok(Json(json!({"components": components, "total_count": records.len()})))
}

pub(super) async fn get(State(engine): State<Engine>, path: Path<String>, query: Query<Naming>) -> Reply<Json<Value>> {
    let asked = path.0.clone();
    let record = find(&engine, path, query).await?;
    Ok(Json(body(&record, record.names.iter().find(|name| name.name == asked).or(record.names.first()))))
}

pub(super) async fn download(State(engine): State<Engine>, path: Path<String>, query: Query<Naming>) -> Reply {
    let wasm = engine.download(find(&engine, path, query).await?.component.digest).await?;
    Ok(([(CONTENT_TYPE, "application/wasm")], wasm).into_response())
}

pub(super) async fn delete(
    State(engine): State<Engine>,
    path: Path<String>,
    query: Query<Naming>,
) -> Reply<Json<Value>> {
    let record = find(&engine, path, query).await?;
    engine.delete_component(record.component.digest).await?;
    Ok(Json(body(&record, record.names.first())))
}

async fn find(engine: &Engine, Path(reference): Path<String>, Query(naming): Query<Naming>) -> Reply<ComponentRecord> {
    let reference = reference.parse().map_err(ApiError::bad_request)?;
    Ok(engine.component(&reference, naming.namespace.as_deref()).await?)
}

fn body(record: &ComponentRecord, name: Option<&ComponentName>) -> Value {
    let names = record.names.iter().map(|name| json!({"name": name.name, "namespace": name.namespace}));
    json!({
        "id": record.component.digest,
        "name": name.map(|name| &name.name),
        "namespace": name.and_then(|name| name.namespace.as_ref()),
        "names": names.collect::<Value>(),
        "handlers": record.component.handlers.iter().map(|handler| handler.name.as_str()).collect::<Value>(),
        "size_bytes": record.size_bytes,
        "uploaded_at": record.uploaded_at,
    })
}
