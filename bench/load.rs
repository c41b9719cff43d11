//! Keeps tasks in flight over HTTP, and checks every result.
//!
//! It shares the machine with what it measures, so it is one thread on bare hyper.

use std::cell::Cell;
use std::time::{Duration, Instant};

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::Request;
use hyper::client::conn::http1::SendRequest;
use hyper::http::request::Builder;
use hyper_util::rt::TokioIo;
use serde::Deserialize;
use serde_json::Value;
use tokio::net::TcpStream;

use crate::harness::shapes::Shape;
use crate::harness::{Server, block_on};
use crate::{percentile, verdict};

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

impl Measured {
    pub(crate) fn tasks_per_second(&self) -> f64 {
        self.milliseconds.len() as f64 / self.elapsed.as_secs_f64()
    }
}

pub(crate) struct Driver {
    address: String,
    /// A key or a token.
    authorization: Option<String>,
    /// Each task has a context of its own, so that none is a duplicate.
    next_input: Cell<u64>,
}

impl Driver {
    pub(crate) fn new(server: &Server) -> Self {
        Self {
            address: server.url.trim_start_matches("http://").into(),
            authorization: server.key.as_ref().map(|key| format!("Bearer {key}")),
            next_input: Cell::new(0),
        }
    }

    pub(crate) fn drive(&self, shape: &Shape, load: Load) -> Measured {
        let (began, last_input) = (Instant::now(), self.next_input.get() + load.tasks);
        let lane = async |_| {
            let (mut connection, mut milliseconds) = (self.connect().await, Vec::new());
            while self.next_input.get() < last_input && began.elapsed() < load.time {
                milliseconds.push(self.run_task(&mut connection, shape, "").await);
            }
            milliseconds
        };
        let lanes = block_on(futures_util::future::join_all((0..load.in_flight).map(lane)));
        Measured { milliseconds: lanes.concat(), elapsed: began.elapsed() }
    }

    pub(crate) async fn connect(&self) -> SendRequest<Full<Bytes>> {
        let stream = TcpStream::connect(&self.address).await.unwrap();
        stream.set_nodelay(true).unwrap();
        let (sender, connection) = hyper::client::conn::http1::handshake(TokioIo::new(stream)).await.unwrap();
        tokio::spawn(connection);
        sender
    }

    /// Returns its milliseconds. `more` is members for its context, each after a comma.
    pub(crate) async fn run_task(&self, connection: &mut SendRequest<Full<Bytes>>, shape: &Shape, more: &str) -> f64 {
        #[derive(Deserialize)]
        struct Task<'a> {
            status: &'a str,
            result: Value,
        }
        let (input, submitted) = (self.next_input.replace(self.next_input.get() + 1), Instant::now());
        let body = format!(r#"{{"namespace":"test","name":"{}","context":{{"value":{input}{more}}}}}"#, shape.name);
        let (_, body) = self.post(connection, "/v1/tasks?wait=60", body).await;
        let task: Task<'_> = serde_json::from_slice(&body).unwrap_or_else(|_| panic!("{body:?}"));
        let milliseconds = submitted.elapsed().as_secs_f64() * 1000.0;
        assert_eq!((task.status, task.result), ("complete", shape.expected(input)));
        milliseconds
    }

    /// The milliseconds of each of 100.
    pub(crate) fn reads(&self, path: &str) -> Vec<f64> {
        block_on(async {
            let (mut connection, mut samples) = (self.connect().await, Vec::new());
            for _ in 0..100 {
                let began = Instant::now();
                assert_eq!(self.send(&mut connection, Request::get(path), String::new()).await.0, 200);
                samples.push(began.elapsed().as_secs_f64() * 1000.0);
            }
            samples
        })
    }

    pub(crate) async fn post(
        &self,
        connection: &mut SendRequest<Full<Bytes>>,
        path: &str,
        body: String,
    ) -> (u16, Bytes) {
        self.send(connection, Request::post(path), body).await
    }

    async fn send(&self, connection: &mut SendRequest<Full<Bytes>>, request: Builder, body: String) -> (u16, Bytes) {
        let request = request.header("host", &self.address);
        let request = self.authorization.iter().fold(request, |request, value| request.header("authorization", value));
        connection.ready().await.unwrap();
        let response = connection.send_request(request.body(body.into()).unwrap()).await.unwrap();
        (response.status().as_u16(), response.collect().await.unwrap().to_bytes())
    }
}

/// What each variant costs against the first. The machine's speed drifts by more than that, so many short rounds each
/// run them all, in a new order.
pub(crate) fn compare_rates<const N: usize>(variants: &[(String, &Driver, &Shape); N], max_percent: f64) {
    const ROUND: Load = Load { in_flight: 64, tasks: 20_000, time: Duration::from_millis(200) };
    let mut costs = [(); N].map(|()| Vec::new());
    for round in 0..201 {
        let mut rates = [0.0; N];
        for at in (round..round + N).map(|turn| turn % N) {
            rates[at] = variants[at].1.drive(variants[at].2, ROUND).tasks_per_second();
        }
        costs.iter_mut().zip(rates).for_each(|(costs, rate)| costs.push(100.0 * (1.0 - rate / rates[0])));
    }
    for ((name, ..), costs) in variants.iter().zip(&mut costs).skip(1) {
        let [low, cost, high] = [0.25, 0.5, 0.75].map(|fraction| percentile(costs, fraction));
        let measured = format!("{cost:.1}% (quartiles {low:.1}% and {high:.1}%)");
        verdict(&format!("the cost of {name} under {max_percent}% of steps/s"), measured, cost < max_percent);
    }
}

/// A template's key under which each step has a commit of its own, and the setting that allows it.
pub(crate) const CAPABILITY: &str = "capabilities: {http: ['https://example.com']}\n";
pub(crate) const GRANT: &str = "[grants.test]\nhttp = ['https://example.com']\n";

impl Server {
    pub(crate) fn register_shape(&self, shape: &Shape) {
        self.register_shape_with(shape, "");
    }

    /// With the identity that a template has by default.
    pub(crate) fn register_shape_with(&self, shape: &Shape, keys: &str) {
        self.register(shape.name, &format!("identity_strategy: strict\n{keys}{}", shape.yaml()));
    }
}
