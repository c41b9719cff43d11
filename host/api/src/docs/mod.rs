//! The OpenAPI document, and a page that shows it with nothing from elsewhere.

mod openapi;

use axum::Json;
use axum::extract::State;
use axum::http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE};

use crate::App;
use crate::routes::{Access, Route, table};

pub(crate) fn routes() -> Vec<Route> {
    let file = |line, media_type: &'static str, text: &'static str| {
        let policy = (CONTENT_SECURITY_POLICY, "default-src 'self'; frame-ancestors 'none'".to_owned());
        let answer = async move || ([(CONTENT_TYPE, format!("{media_type}; charset=utf-8")), policy], text);
        Route::new(line, Access::Browser, answer)
    };
    let document = async |State(app): State<App>| Json(openapi::document(&table(), &app.auth));
    vec![
        Route::new("GET /api-docs/openapi.json", Access::Browser, document),
        file("GET /api-docs/ui", "text/html", include_str!("index.html")),
        file("GET /api-docs/page.js", "text/javascript", include_str!("page.js")),
        file("GET /api-docs/page.css", "text/css", include_str!("page.css")),
    ]
}
