use serde::Deserialize;
use stepwell_model::permission::Permission::{TemplatesPause, TemplatesRead};
use stepwell_model::wait_status::Pause;

use super::tasks::Attribution;
use super::{Route, json};
use crate::auth::Caller;
use crate::error::Reply;
use crate::extract::{Path, Query, Scoped};

pub(super) fn routes() -> Vec<Route> {
    let routes = [
        Route::new("GET /v1/pauses", TemplatesRead, list).says("List the namespaces and templates that are paused"),
        Route::new("POST /v1/pauses/{namespace}", TemplatesPause, pause)
            .says("Start no step of a namespace")
            .query::<Attribution>(),
        Route::new("POST /v1/pauses/{namespace}/{name}", TemplatesPause, pause)
            .says("Start no step of a template")
            .query::<Attribution>(),
        Route::new("DELETE /v1/pauses/{namespace}", TemplatesPause, resume).says("Resume a namespace"),
        Route::new("DELETE /v1/pauses/{namespace}/{name}", TemplatesPause, resume).says("Resume a template"),
    ];
    routes.map(|route| route.gives::<Vec<Pause>>(200)).into()
}

#[derive(Deserialize)]
struct Naming {
    namespace: String,
    name: Option<String>,
}

async fn list(Scoped(engine): Scoped) -> Reply {
    Ok(json(engine.pauses().await?))
}

async fn pause(engine: Scoped, caller: Caller, Path(naming): Path<Naming>, Query(who): Query<Attribution>) -> Reply {
    engine.0.pause(&naming.namespace, naming.name.as_deref(), &who.operator(&caller)).await?;
    list(engine).await
}

async fn resume(engine: Scoped, Path(naming): Path<Naming>) -> Reply {
    engine.0.resume(&naming.namespace, naming.name.as_deref()).await?;
    list(engine).await
}
