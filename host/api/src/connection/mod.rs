//! One client's connection. Whatever it waits for the client to do has a timeout: to send a request, its body, or to
//! take the answer.

mod activity;
mod bodies;

use std::convert::Infallible;
use std::pin::pin;
use std::time::Duration;

use activity::Activity;
use axum::Router;
use axum::body::Body;
use axum::extract::Request;
pub(crate) use bodies::TooSlow;
use bodies::{Arriving, Leaving};
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto::Builder;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_util::io::InspectReader;
use tower::ServiceExt;

/// For a request's head, and for what waits to be written.
const BUFFER_BYTES: usize = 128 << 10;

/// For HTTP/2 to tell the client that the connection ends.
const FAREWELL: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub struct Timeouts {
    /// For a client that has begun something: its connection, a request, or reading an answer.
    pub client: Duration,
    /// Between one answer and the next request.
    pub idle: Duration,
}

pub(crate) async fn serve(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    router: Router,
    timeouts: Timeouts,
    stopped: impl Future<Output = ()>,
) {
    let activity = Activity::new(timeouts);
    let (listener, served) = (activity.clone(), activity.clone());
    let stream = InspectReader::new(stream, move |_: &[u8]| listener.heard());
    let service = service_fn(move |request: Request<Incoming>| {
        let exchange = served.begin_exchange();
        let answering = router.clone().oneshot(request.map(|body| Body::new(Arriving::new(body, timeouts.client))));
        async move {
            let Ok(mut response) = answering.await;
            let share = response.extensions_mut().remove();
            Ok::<_, Infallible>(response.map(|body| Leaving::new(body, exchange, share)))
        }
    });

    let mut builder = Builder::new(TokioExecutor::new());
    // Vectored, so that hyper keeps an answer's own bytes until they are written, and no copy that nothing counts.
    builder.http1().max_buf_size(BUFFER_BYTES).writev(true);
    let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));
    let is_overdue = tokio::select! {
        biased;
        _ = connection.as_mut() => return,
        () = activity.overdue() => true,
        () = stopped => false,
    };
    connection.as_mut().graceful_shutdown();
    _ = tokio::time::timeout(if is_overdue { FAREWELL } else { timeouts.client }, connection).await;
}
