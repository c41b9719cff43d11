//! What every request goes through before anything of its body is read.

use std::sync::Arc;
use std::time::Instant;

use axum::body::HttpBody;
use axum::extract::{Request, State};
use axum::http::Method;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use stepwell_model::permission::Permission;
use stepwell_model::text::{excerpt, suggest};

use crate::App;
use crate::auth::{Caller, login};
use crate::budget::Share;
use crate::error::{ApiError, Reply};

/// What scripts add to get past a cache.
const CACHE_BUSTER: &str = "_";

#[derive(Clone)]
pub(crate) struct Gate {
    pub(crate) app: App,
    pub(crate) method: Method,
    pub(crate) path: &'static str,
    pub(crate) needed: Option<Permission>,
    /// It is public, and reads a body.
    pub(crate) is_signed: bool,
    /// The names that its query may have. `NAME` at the end of one stands for any text.
    pub(crate) parameters: Arc<[String]>,
}

impl Gate {
    /// Leaves the request with its [`Caller`] and its [`Share`]. One that gRPC makes has both already.
    pub(crate) async fn admit(&self, request: &mut Request) -> Reply<()> {
        if self.is_signed {
            request.extensions_mut().insert(self.app.budget.admit()?);
        }
        let Some(needed) = self.needed else { return Ok(()) };
        if let Some(caller) = request.extensions().get::<Caller>() {
            return caller.check(needed);
        }
        let caller = login::caller(&self.app, request.method(), request.headers()).await;
        let caller = caller.and_then(|caller| caller.check(needed).map(|()| caller));
        if let Some(metrics) = self.app.metrics.as_ref().filter(|_| self.app.current().auth.is_on()) {
            metrics.authorized(caller.as_ref().err().map(|refusal| refusal.status));
        }
        request.extensions_mut().insert(caller?);
        request.extensions_mut().insert(self.app.budget.admit()?);
        self.check_query(request.uri().query().unwrap_or_default())
    }

    /// A filter that is ignored would match everything, and a script may go on to cancel what it lists.
    fn check_query(&self, query: &str) -> Reply<()> {
        let known = || self.parameters.iter().map(String::as_str);
        let mut names = url::form_urlencoded::parse(query.as_bytes()).map(|(name, _)| name);
        let fits =
            |own: &str, name: &str| own.strip_suffix("NAME").map_or(own == name, |start| name.starts_with(start));
        let unknown = names.find(|name| name != CACHE_BUSTER && !known().any(|own| fits(own, name)));
        let Some(name) = unknown.filter(|_| self.path.starts_with("/v1/")) else { return Ok(()) };
        let hint = if self.parameters.is_empty() { "it takes none".into() } else { suggest(&name, known()) };
        Err(ApiError::bad_request(format!(
            "{} {} has no parameter `{}`; {hint}",
            self.method,
            self.path,
            excerpt(&name)
        )))
    }
}

/// The connection keeps the share until the answer is sent.
async fn answer_within(share: Share, request: Request, next: Next) -> Response {
    let has_no_effect = request.method().is_safe();
    let mut response = share.metering(next.run(request)).await;
    // A stream has no length, and sizes its share as it goes.
    if let Some(length) = response.body().size_hint().exact().map(|length| length as usize) {
        match share.resize(length) {
            Err(refusal) if has_no_effect => return refusal.into_response(),
            Err(_) => share.force(length),
            Ok(()) => {}
        }
    }
    response.extensions_mut().insert(share);
    response
}

pub(crate) async fn pass(State(gate): State<Gate>, mut request: Request, next: Next) -> Response {
    let began = Instant::now();
    let response = match gate.admit(&mut request).await {
        Ok(()) => match request.extensions().get::<Share>().cloned() {
            Some(share) => answer_within(share, request, next).await,
            None => next.run(request).await,
        },
        Err(refusal) => refusal.into_response(),
    };
    if let Some(metrics) = &gate.app.metrics {
        metrics.answered(&gate.method, gate.path, response.status(), began.elapsed());
    }
    response
}
