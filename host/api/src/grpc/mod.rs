//! Tasker's gRPC services. Each RPC is one of the REST routes, called in this process, so the two cannot differ in what
//! they allow, check or answer. Messages are handled by their descriptors, and no code is generated for them.

mod codec;
mod convert;
mod rest;
mod rpcs;
mod updates;

use std::error::Error;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::Request;
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use codec::Codec;
use futures_util::StreamExt;
use prost_reflect::{DescriptorPool, DynamicMessage, MethodDescriptor};
use rest::Rest;
use stepwell_engine::Engine;
use tonic::{Code, Status};
use tonic_health::ServingStatus;
use tower::service_fn;

use crate::App;
use crate::budget::Share;
use crate::error::ApiError;
use crate::gate::Gate;
use crate::routes::{ENVELOPE_BYTES, Route, gate_of};

const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/tasker.bin"));

const HEALTH_EVERY: Duration = Duration::from_millis(250);

/// Serves the RPCs whose routes are in `table`. One that has no route at all stops the start.
pub(crate) fn router(app: &App, table: &[Route], rest: Router) -> Result<Router, Box<dyn Error + Send + Sync>> {
    let (mut router, mut services) = (Router::new(), vec![String::new()]);
    for service in DescriptorPool::decode(DESCRIPTORS)?.services() {
        for method in service.methods() {
            let line = rpcs::route_of(method.name()).ok_or_else(|| format!("{} has no route", method.full_name()))?;
            let Some(route) = table.iter().find(|route| format!("{} {}", route.method, route.path) == line) else {
                continue;
            };
            let (path, gate, rest) =
                (format!("/{}/{}", service.full_name(), method.name()), gate_of(app, route), rest.clone());
            router = router.route(&path, post(move |request| call(method, gate, rest, request)));
            services.push(service.full_name().into());
        }
    }
    services.dedup();

    let (reporter, health) = tonic_health::server::health_reporter();
    tokio::spawn(report_health(app.engine.clone(), reporter, services));
    let reflection = || {
        let builder = tonic_reflection::server::Builder::configure().register_encoded_file_descriptor_set(DESCRIPTORS);
        builder.register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    Ok(router
        .route_service("/grpc.health.v1.Health/{method}", health)
        .route_service("/grpc.reflection.v1.ServerReflection/{method}", reflection().build_v1()?)
        .route_service("/grpc.reflection.v1alpha.ServerReflection/{method}", reflection().build_v1alpha()?))
}

async fn report_health(engine: Engine, reporter: tonic_health::server::HealthReporter, services: Vec<String>) {
    let mut reported = None;
    loop {
        let status = if engine.is_ready() { ServingStatus::Serving } else { ServingStatus::NotServing };
        if reported.replace(status) != Some(status) {
            for service in &services {
                reporter.set_service_status(service, status).await;
            }
        }
        tokio::time::sleep(HEALTH_EVERY).await;
    }
}

async fn call(method: MethodDescriptor, gate: Gate, router: Router, mut request: Request) -> Response {
    if !is_grpc(request.headers()) {
        return ApiError::bad_request("this is a gRPC method; call it with a gRPC client").into_response();
    }
    if let Err(refusal) = gate.admit(&mut request).await {
        return Status::from(refusal).into_http();
    }
    let Some(share) = request.extensions().get::<Share>().cloned() else {
        return answer(method, gate, router, request).await;
    };
    let arriving = share.clone();
    let count = move |chunk: Result<Bytes, axum::Error>| {
        let chunk = chunk.map_err(|error| Status::cancelled(error.to_string()))?;
        arriving.add(chunk.len()).map(|()| chunk).map_err(Status::from)
    };
    let request = request.map(|body| Body::from_stream(body.into_data_stream().map(count)));
    let mut response = share.metering(answer(method, gate, router, request)).await;
    response.extensions_mut().insert(share);
    response
}

async fn answer(method: MethodDescriptor, gate: Gate, router: Router, request: Request) -> Response {
    let limits = gate.app.engine.limits();
    let max_bytes = limits.context_bytes.max(limits.result_bytes) + ENVELOPE_BYTES;
    let mut grpc = tonic::server::Grpc::new(Codec(method.input())).max_decoding_message_size(max_bytes as usize);
    let (rest, method) = (&Rest::for_call(router, gate, &request), &method);

    let response = if method.is_server_streaming() {
        let answer = async |request: tonic::Request<DynamicMessage>| {
            let (updates, output) =
                (updates::of_task(rest, convert::to_json(request.get_ref())?).await?, method.output());
            Ok(tonic::Response::new(updates.map(move |update| Ok(convert::to_message(output.clone(), &update?)))))
        };
        grpc.server_streaming(service_fn(answer), request).await
    } else {
        let answer = async |request: tonic::Request<DynamicMessage>| {
            let reply = rpcs::answer(method.name(), rest, convert::to_json(request.get_ref())?).await?;
            Ok(tonic::Response::new(convert::to_message(method.output(), &reply)))
        };
        grpc.unary(service_fn(answer), request).await
    };
    response.map(Body::new)
}

fn is_grpc(headers: &HeaderMap) -> bool {
    headers.get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc"))
}

/// For a path that is no route: the refusal as it is, or as gRPC has it.
pub(crate) fn or_plain(headers: &HeaderMap, refusal: ApiError) -> Response {
    if is_grpc(headers) {
        Status::unimplemented("this node has no such method").into_http()
    } else {
        refusal.into_response()
    }
}

impl From<ApiError> for Status {
    fn from(refusal: ApiError) -> Self {
        let code = match refusal.status {
            StatusCode::BAD_REQUEST => Code::InvalidArgument,
            StatusCode::UNAUTHORIZED => Code::Unauthenticated,
            StatusCode::FORBIDDEN => Code::PermissionDenied,
            StatusCode::NOT_FOUND => Code::NotFound,
            StatusCode::CONFLICT => Code::AlreadyExists,
            StatusCode::PAYLOAD_TOO_LARGE => Code::ResourceExhausted,
            StatusCode::SERVICE_UNAVAILABLE => Code::Unavailable,
            _ => Code::Internal,
        };
        // It travels in a header, of which clients take 8 KiB.
        let mut status = Self::new(code, stepwell_model::text::shorten(&refusal.message, 2000));
        status.metadata_mut().insert("error-code", tonic::metadata::MetadataValue::from_static(refusal.code));
        if let Some(seconds) = refusal.retry_after_seconds {
            status.metadata_mut().insert("retry-after", seconds.into());
        }
        status
    }
}
