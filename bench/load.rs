//! Keeps tasks in flight over HTTP, and checks every result.
//!
//! It shares the machine with what it measures, so it is one thread on bare hyper.

use std::cell::Cell;
use std::time::{Duration, Instant};

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::Request;
use hyper::client::conn::http1::SendRequest;
use hyper_util::rt::TokioIo;
use serde::Deserialize;
use serde_json::Value;
use tokio::net::TcpStream;

use crate::harness::shapes::Shape;
use crate::harness::{Server, block_on};

/// No task is submitted after `tasks` or `time`, whichever comes first.
#[derive(Clone, Copy)]
pub(crate) struct Load {
    pub(crate) in_flight: usize,
    pub(crate) tasks: u64,
    pub(crate) time: Duration,
}

pub(crate) struct Measured {
    /// From submission to result, of each task.
    pub(crate) milliseconds: Vec<f64>,
    /// Until the last result.
    pub(crate) elapsed: Duration,
}

pub(crate) struct Driver {
    address: String,
    /// Each task has a context of its own, so that none is a duplicate.
    next_input: Cell<u64>,
}

impl Driver {
    pub(crate) fn new(server: &Server) -> Self {
        Self { address: server.url.trim_start_matches("http://").into(), next_input: Cell::new(0) }
    }

    pub(crate) fn drive(&self, shape: &Shape, load: Load) -> Measured {
        let (began, last_input) = (Instant::now(), self.next_input.get() + load.tasks);
        let lane = async |_| {
            let (mut connection, mut milliseconds) = (self.connect().await, Vec::new());
            while self.next_input.get() < last_input && began.elapsed() < load.time {
                let (input, submitted) = (self.next_input.replace(self.next_input.get() + 1), Instant::now());
                let result = self.submit(&mut connection, shape, input).await;
                milliseconds.push(submitted.elapsed().as_secs_f64() * 1000.0);
                assert_eq!(result, shape.expected(input));
            }
            milliseconds
        };
        let lanes = block_on(futures_util::future::join_all((0..load.in_flight).map(lane)));
        Measured { milliseconds: lanes.concat(), elapsed: began.elapsed() }
    }

    async fn connect(&self) -> SendRequest<Full<Bytes>> {
        let stream = TcpStream::connect(&self.address).await.unwrap();
        stream.set_nodelay(true).unwrap();
        let (sender, connection) = hyper::client::conn::http1::handshake(TokioIo::new(stream)).await.unwrap();
        tokio::spawn(connection);
        sender
    }

    async fn submit(&self, connection: &mut SendRequest<Full<Bytes>>, shape: &Shape, input: u64) -> Value {
        #[derive(Deserialize)]
        struct Task<'a> {
            status: &'a str,
            result: Value,
        }
        let body = format!(r#"{{"namespace":"test","name":"{}","context":{{"value":{input}}}}}"#, shape.name);
        let request = Request::post("/v1/tasks?wait=60").header("host", &self.address).body(body.into()).unwrap();
        connection.ready().await.unwrap();
        let body = connection.send_request(request).await.unwrap().collect().await.unwrap().to_bytes();
        let task: Task<'_> = serde_json::from_slice(&body).unwrap_or_else(|_| panic!("{body:?}"));
        assert_eq!(task.status, "complete");
        task.result
    }
}
