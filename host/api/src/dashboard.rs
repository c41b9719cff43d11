//! Serves the files of `ui/`. They hold no data, so they are public; the page gets all that it shows from the API.

use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, ETAG, IF_NONE_MATCH, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Redirect};
use include_dir::{Dir, include_dir};
use stepwell_model::component::Digest;
use stepwell_model::text::excerpt;

use crate::error::{ApiError, Reply};
use crate::extract::Path;
use crate::routes::{Access, Route};

static FILES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/ui");

/// Trusted types make the browser refuse any text as markup, wherever the page's own code might slip.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    form-action 'self'; base-uri 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

pub(crate) fn routes() -> Vec<Route> {
    let page = async |request: HeaderMap| file("index.html", &request);
    vec![
        Route::new("GET /", Access::Browser, async || Redirect::temporary("/ui")),
        Route::new("GET /ui", Access::Browser, page),
        Route::new("GET /ui/", Access::Browser, page),
        Route::new("GET /ui/{*path}", Access::Browser, async |Path(path): Path<String>, request: HeaderMap| {
            file(path.strip_prefix("assets/").unwrap_or("index.html"), &request)
        }),
    ]
}

fn file(path: &str, request: &HeaderMap) -> Reply {
    let missing = || ApiError::not_found(format!("the dashboard has no file `{}`; load /ui again", excerpt(path)));
    let media_type = match path.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => return Err(missing()),
    };
    let bytes = FILES.get_file(path).ok_or_else(missing)?.contents();
    let tag = format!("\"{}\"", Digest::of(bytes).hex());
    let headers = [
        (ETAG, tag.as_str()),
        (CONTENT_TYPE, media_type),
        (CONTENT_SECURITY_POLICY, POLICY),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        // Or an upgrade could leave a browser with modules of two versions.
        (CACHE_CONTROL, "no-cache"),
    ];
    Ok(match request.get(IF_NONE_MATCH).is_some_and(|known| *known == tag) {
        true => (StatusCode::NOT_MODIFIED, headers).into_response(),
        false => (headers, bytes).into_response(),
    })
}
