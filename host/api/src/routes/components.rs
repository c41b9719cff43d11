use axum::extract::Request;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stepwell_engine::Engine;
use stepwell_model::component::Digest;
use stepwell_model::json::Json;
use stepwell_model::permission::Permission::{ComponentsRead, ComponentsWrite};
use stepwell_model::record::{ComponentName, ComponentRecord};

use super::{Route, json};
use crate::error::{ApiError, Reply};
use crate::extract::{self, Path, Query, Scoped};

const WASM: &str = "application/wasm";

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::new("POST /v1/components", ComponentsWrite, upload)
            .says("Upload a component; the answer comes once it can run")
            .query::<Upload>()
            .takes_as::<String>("application/octet-stream")
            .gives::<Uploaded<'_>>(201),
        Route::new("GET /v1/components", ComponentsRead, list)
            .says("List components, newest first")
            .gives::<ComponentList<'_>>(200),
        Route::new("GET /v1/components/{component}", ComponentsRead, get)
            .says("Read a component")
            .query::<Place>()
            .gives::<Component<'_>>(200),
        Route::new("GET /v1/components/{component}/download", ComponentsRead, download)
            .says("Download a component")
            .query::<Place>()
            .gives_as::<Json>(200, WASM),
        Route::new("DELETE /v1/components/{component}", ComponentsWrite, delete)
            .says("Delete a component that nothing can run any more")
            .may_refuse(&[409])
            .query::<Place>()
            .gives::<Component<'_>>(200),
    ]
}

#[derive(Deserialize, JsonSchema)]
struct Upload {
    #[schemars(required)]
    name: Option<String>,
    /// The namespace that the name belongs to. If left out, all share it.
    namespace: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
struct Place {
    /// Where to look for the name first.
    namespace: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct Component<'a> {
    id: Digest,
    name: Option<&'a str>,
    namespace: Option<&'a str>,
    /// All that point to it now.
    names: &'a [ComponentName],
    handlers: Vec<&'a str>,
    size_bytes: u64,
    uploaded_at: Timestamp,
    /// A revision that new tasks take, or a task that has not ended, may run it.
    is_in_use: bool,
}

impl<'a> Component<'a> {
    fn new(record: &'a ComponentRecord, name: Option<&'a ComponentName>) -> Self {
        let name = name.or(record.names.first());
        Self {
            id: record.component.digest,
            name: name.map(|name| name.name.as_str()),
            namespace: name.and_then(|name| name.namespace.as_deref()),
            names: &record.names,
            handlers: record.component.handlers.iter().map(|handler| handler.name.as_str()).collect(),
            size_bytes: record.size_bytes,
            uploaded_at: record.uploaded_at,
            is_in_use: record.is_in_use,
        }
    }
}

#[derive(Serialize, JsonSchema)]
struct Uploaded<'a> {
    #[serde(flatten)]
    component: Component<'a>,
    /// What it burnt to list its handlers. For a build of `stepwell dev`, that includes loading the project's code.
    load_fuel: u64,
}

#[derive(Serialize, JsonSchema)]
struct ComponentList<'a> {
    components: Vec<Component<'a>>,
    total_count: usize,
}

async fn upload(Scoped(engine): Scoped, Query(naming): Query<Upload>, request: Request) -> Reply {
    let wasm = extract::body(request, "component", engine.limits().component_bytes, 0).await?;
    let name = naming.name.ok_or_else(|| ApiError::bad_request("the component needs a name; add `?name=NAME`"))?;
    let name = ComponentName { namespace: naming.namespace, name };
    let (record, load_fuel) = engine.upload(wasm, &name).await?;
    let component = Component::new(&record, Some(&name));
    Ok((StatusCode::CREATED, json(Uploaded { component, load_fuel })).into_response())
}

async fn list(Scoped(engine): Scoped) -> Reply {
    let records = engine.components().await?;
    let components = records.iter().map(|record| Component::new(record, None)).collect();
    Ok(json(ComponentList { components, total_count: records.len() }))
}

async fn get(Scoped(engine): Scoped, Path(asked): Path<String>, Query(place): Query<Place>) -> Reply {
    let record = find(&engine, &asked, place).await?;
    Ok(json(Component::new(&record, record.names.iter().find(|name| name.name == asked))))
}

async fn download(Scoped(engine): Scoped, Path(asked): Path<String>, Query(place): Query<Place>) -> Reply {
    Ok(([(CONTENT_TYPE, WASM)], engine.download(&find(&engine, &asked, place).await?).await?).into_response())
}

async fn delete(Scoped(engine): Scoped, Path(asked): Path<String>, Query(place): Query<Place>) -> Reply {
    let record = find(&engine, &asked, place).await?;
    engine.delete_component(&record).await?;
    Ok(json(Component::new(&record, None)))
}

async fn find(engine: &Engine, reference: &str, place: Place) -> Reply<ComponentRecord> {
    Ok(engine.component(&reference.parse().map_err(ApiError::bad_request)?, place.namespace.as_deref()).await?)
}
