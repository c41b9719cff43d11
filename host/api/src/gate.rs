//! What every request goes through before anything of its body is read.

use std::time::Instant;

use axum::extract::{Request, State};
use axum::http::Method;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use stepwell_model::permission::Permission;

use crate::App;
use crate::auth::{Caller, login};
use crate::budget::Share;
use crate::error::Reply;

#[derive(Clone)]
pub(crate) struct Gate {
    pub(crate) app: App,
    pub(crate) method: Method,
    pub(crate) path: &'static str,
    pub(crate) needed: Option<Permission>,
}

impl Gate {
    /// Leaves the request with its [`Caller`] and its [`Share`]. One that gRPC makes has both already.
    pub(crate) async fn admit(&self, request: &mut Request) -> Reply<()> {
        let Some(needed) = self.needed else { return Ok(()) };
        if let Some(caller) = request.extensions().get::<Caller>() {
            return caller.check(needed);
        }
        let caller = login::caller(&self.app, request.method(), request.headers()).await;
        let caller = caller.and_then(|caller| caller.check(needed).map(|()| caller));
        if let Some(metrics) = self.app.metrics.as_ref().filter(|_| self.app.auth.is_on()) {
            metrics.authorized(caller.as_ref().err().map(|refusal| refusal.status));
        }
        request.extensions_mut().insert(caller?);
        request.extensions_mut().insert(self.app.budget.admit()?);
        Ok(())
    }
}

pub(crate) async fn pass(State(gate): State<Gate>, mut request: Request, next: Next) -> Response {
    let began = Instant::now();
    let response = match gate.admit(&mut request).await {
        Ok(()) => {
            let _held = request.extensions().get::<Share>().cloned();
            next.run(request).await
        }
        Err(refusal) => refusal.into_response(),
    };
    if let Some(metrics) = &gate.app.metrics {
        metrics.answered(&gate.method, gate.path, response.status(), began.elapsed());
    }
    response
}
