//! The OpenAPI document, and Swagger UI to show it with nothing from elsewhere.

mod openapi;

use axum::Json;
use axum::extract::{Request, State};
use axum::http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use swagger_ui_dist::{ApiDefinition, OpenApiSource};
use tower::ServiceExt;

use crate::App;
use crate::routes::{Access, Route, table};

const POLICY: &str =
    "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'";

pub(crate) fn routes() -> Vec<Route> {
    let file = |line, media_type: &'static str, text: &'static str| {
        let policy = (CONTENT_SECURITY_POLICY, POLICY.to_owned());
        let answer = async move || ([(CONTENT_TYPE, format!("{media_type}; charset=utf-8")), policy], text);
        Route::new(line, Access::Browser, answer)
    };
    // The crate has its files only behind a router, whose own page needs an inline script.
    let library = |line| {
        let api_definition = OpenApiSource::Uri("/api-docs/openapi.json");
        let files =
            swagger_ui_dist::generate_routes(ApiDefinition { uri_prefix: "/api-docs", api_definition, title: None });
        Route::new(line, Access::Browser, async move |request: Request| files.oneshot(request).await)
    };
    let document = async |State(app): State<App>| Json(openapi::document(&table(), &app.current().auth));
    vec![
        Route::new("GET /api-docs/openapi.json", Access::Browser, document),
        file("GET /api-docs/ui", "text/html", include_str!("index.html")),
        file("GET /api-docs/page.js", "text/javascript", include_str!("page.js")),
        file("GET /api-docs/page.css", "text/css", include_str!("page.css")),
        library("GET /api-docs/swagger-ui-bundle.js"),
        library("GET /api-docs/swagger-ui.css"),
    ]
}
