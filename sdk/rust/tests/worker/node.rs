//! A node whose every answer the test gives.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use stepwell::{Value, json};

const TIMEOUT: Duration = Duration::from_secs(60);

pub struct Node {
    pub url: String,
    polls: Receiver<Exchange>,
    others: Receiver<Exchange>,
}

/// Dropping it unanswered closes its connection.
pub struct Exchange {
    pub target: String,
    pub head: String,
    pub text: String,
    answer: Sender<String>,
}

impl Exchange {
    pub fn body(&self) -> Value {
        self.text.parse().unwrap()
    }

    /// Gives the request's body.
    pub fn answer(self, status: u16, body: impl ToString) -> Value {
        let body = body.to_string();
        _ = self.answer.send(format!("HTTP/1.1 {status} X\r\ncontent-length: {}\r\n\r\n{body}", body.len()));
        self.text.parse().unwrap_or_default()
    }

    pub fn accept(self) -> Value {
        self.answer(200, "{}")
    }
}

impl Node {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let (to_polls, polls) = channel();
        let (to_others, others) = channel();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let (polls, others) = (to_polls.clone(), to_others.clone());
                std::thread::spawn(move || serve(stream, &polls, &others));
            }
        });
        Self { url, polls, others }
    }

    pub fn poll(&self) -> Exchange {
        self.polls.recv_timeout(TIMEOUT).expect("the worker polls")
    }

    pub fn is_polled(&self) -> bool {
        self.polls.try_recv().is_ok()
    }

    /// Whether every request but polls has been taken.
    pub fn is_quiet(&self) -> bool {
        self.others.try_recv().is_err()
    }

    pub fn hand_out(&self, callable: &str, context: Value) {
        self.poll().answer(200, json!([claim(callable, context)]));
    }

    /// The next request that is no poll. Heartbeats before it are accepted.
    #[track_caller]
    pub fn expect(&self, route: &str) -> Exchange {
        loop {
            let exchange = self.others.recv_timeout(TIMEOUT).expect("the worker sends a request");
            if exchange.target.ends_with(route) {
                return exchange;
            }
            assert!(exchange.target.ends_with("/heartbeat"), "{} {}", exchange.target, exchange.text);
            exchange.accept();
        }
    }
}

pub fn claim(callable: &str, context: Value) -> Value {
    let call = json!({
        "callable": callable, "method": "call", "resolver": null, "task_uuid": "t", "step_uuid": "s", "correlation_id": "c",
        "step_name": "only", "attempt": 1, "max_attempts": 3, "context": context, "config": {}, "inputs": null,
        "checkpoint": null, "dependency_results": {},
    });
    json!({"claim": "id", "lease_seconds": 0.3, "timeout_seconds": 30, "traceparent": "00-trace", "call": call})
}

fn serve(stream: TcpStream, polls: &Sender<Exchange>, others: &Sender<Exchange>) -> Option<()> {
    let mut stream = BufReader::new(stream);
    loop {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            stream.read_line(&mut head).ok().filter(|length| *length > 0)?;
        }
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        let mut body = vec![0; length.unwrap_or(0)];
        stream.read_exact(&mut body).ok()?;
        let target = head.split(' ').nth(1)?.to_owned();
        let (answer, answered) = channel();
        let to = if target.starts_with("/v1/queues/") { polls } else { others };
        to.send(Exchange { target, head, text: String::from_utf8(body).ok()?, answer }).ok()?;
        stream.get_mut().write_all(answered.recv().ok()?.as_bytes()).ok()?;
    }
}
