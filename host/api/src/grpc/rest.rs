//! Calls a REST route for an RPC, as the same caller.

use axum::Router;
use axum::body::Body;
use axum::extract::Request;
use axum::http::{Extensions, HeaderName, HeaderValue, Method};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;
use stepwell_engine::Engine;
use stepwell_model::json::Json;
use tonic::Status;
use tower::ServiceExt;

use crate::auth::Caller;
use crate::budget::Share;
use crate::error::ApiError;
use crate::gate::Gate;

pub(super) struct Rest {
    router: Router,
    gate: Gate,
    /// What the gate left.
    extensions: Extensions,
    traceparent: Option<HeaderValue>,
}

impl Rest {
    pub(super) fn for_call(router: Router, gate: Gate, call: &Request) -> Self {
        let mut extensions = Extensions::new();
        if let (Some(caller), Some(share)) = (call.extensions().get::<Caller>(), call.extensions().get::<Share>()) {
            extensions.insert(caller.clone());
            extensions.insert(share.clone());
        }
        Self { router, gate, extensions, traceparent: call.headers().get("traceparent").cloned() }
    }

    /// For what no route gives. The engine is confined to the caller's namespaces.
    pub(super) fn direct(&self) -> Result<(&Caller, Engine), Status> {
        let caller: &Caller =
            self.extensions.get().ok_or_else(|| Status::internal("a public RPC asked who is calling"))?;
        Ok((caller, self.gate.app.engine.within(caller.scope.clone())))
    }

    pub(super) fn share(&self) -> Option<&Share> {
        self.extensions.get()
    }

    /// For what is about to become a tree, and then a message.
    pub(super) fn count_tree(&self, json: &Json) -> Result<(), Status> {
        Ok(self.share().map_or(Ok(()), |share| share.add(json.tree_bytes()))?)
    }

    /// The RPC's own route.
    pub(super) async fn call(&self, fields: Value) -> Result<Value, Status> {
        self.call_other(self.gate.method.clone(), self.gate.path, fields).await
    }

    /// The fields fill the path. Those that are left go into the query, or the body if the method has one.
    pub(super) async fn call_other(&self, method: Method, route: &str, mut fields: Value) -> Result<Value, Status> {
        let mut uri = path(route, &mut fields)?;
        let body = if [Method::POST, Method::PATCH].contains(&method) {
            Body::from(fields.to_string())
        } else {
            uri = format!("{uri}?{}", query(&fields));
            Body::empty()
        };
        let (mut request, has_no_effect) = (Request::new(body), method.is_safe());
        *request.method_mut() = method;
        *request.uri_mut() = uri.parse().map_err(|_| Status::invalid_argument("the request's fields are too long"))?;
        *request.extensions_mut() = self.extensions.clone();
        request
            .headers_mut()
            .extend(self.traceparent.clone().map(|span| (HeaderName::from_static("traceparent"), span)));

        let Ok(mut response) = self.router.clone().oneshot(request).await;
        if let Some(refusal) = response.extensions_mut().remove::<ApiError>() {
            return Err(refusal.into());
        }
        if !response.status().is_success() {
            return Err(Status::unavailable("the node is not ready; CheckDetailedHealth says why"));
        }
        let bytes = axum::body::to_bytes(response.into_body(), usize::MAX)
            .await
            .map_err(|error| Status::unavailable(error.to_string()))?;
        let body: Json = serde_json::from_slice(&bytes).map_err(|error| Status::internal(error.to_string()))?;
        if has_no_effect {
            self.count_tree(&body)?;
        }
        Ok(body.to_value())
    }
}

fn path(route: &str, fields: &mut Value) -> Result<String, Status> {
    let fill = |segment: &str| {
        let field = match segment.strip_prefix('{').and_then(|name| name.strip_suffix('}')) {
            None => return Ok(segment.to_owned()),
            Some("task") => "task_uuid",
            Some("step") => "step_uuid",
            Some("entry") => "dlq_entry_uuid",
            Some(name) => name,
        };
        let value = fields[field].take();
        let text = value.as_str().ok_or_else(|| Status::invalid_argument(format!("`{field}` is required")))?;
        Ok(utf8_percent_encode(text, NON_ALPHANUMERIC).to_string())
    };
    Ok(route.split('/').map(fill).collect::<Result<Vec<_>, Status>>()?.join("/"))
}

fn query(fields: &Value) -> String {
    let mut query = url::form_urlencoded::Serializer::new(String::new());
    for (name, value) in fields.as_object().into_iter().flatten() {
        for item in
            value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice).iter().filter(|item| !item.is_null())
        {
            query.append_pair(name, &item.as_str().map_or_else(|| item.to_string(), Into::into));
        }
    }
    query.finish()
}
