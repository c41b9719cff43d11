//! The fake's servers, secrets and databases.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, SystemTime};

use serde::Serialize;
use serde_json::{Value, json};

use super::FakeContext;
use crate::http::{Progress, Request, Response, Verdict};
use crate::{Error, Result};

#[derive(Default)]
pub(super) struct World {
    responses: VecDeque<Response>,
    requests: Vec<Request>,
    last_id: u32,
    /// What each open request has yet to give.
    open: BTreeMap<u32, VecDeque<Progress>>,
    secrets: BTreeMap<String, String>,
    answers: Vec<(String, Value)>,
    statements: Vec<(String, Value)>,
}

impl FakeContext {
    /// Adds the answer to the next request.
    pub fn respond(self, response: Response) -> Self {
        self.world.borrow_mut().responses.push_back(response);
        self
    }

    pub fn secret(self, name: &str, value: &str) -> Self {
        self.world.borrow_mut().secrets.insert(name.into(), value.into());
        self
    }

    /// Gives these objects as the rows of any statement that contains `text`. Any other finds and changes none.
    pub fn rows(self, text: &str, rows: impl Serialize) -> Self {
        self.world.borrow_mut().answers.push((text.into(), json!(rows)));
        self
    }

    pub fn requests(&self) -> Vec<Request> {
        self.world.borrow().requests.clone()
    }

    /// Each with its parameters.
    pub fn statements(&self) -> Vec<(String, Value)> {
        self.world.borrow().statements.clone()
    }
}

impl World {
    pub(super) fn send(&mut self, request: &Request) -> Result<Response> {
        self.requests.push(request.clone());
        let unexpected =
            || Error::permanent(format!("the test has no answer for {}; add one with `respond`", request.url));
        Ok(Response { url: request.url.clone(), ..self.responses.pop_front().ok_or_else(unexpected)? })
    }

    pub(super) fn start(&mut self, request: &Request) -> u32 {
        let id = self.new_id();
        let response = self.send(request);
        self.answer(id, response);
        id
    }

    /// For a request or a wait.
    pub(super) fn new_id(&mut self) -> u32 {
        self.last_id += 1;
        self.last_id
    }

    pub(super) fn answer(&mut self, id: u32, response: Result<Response>) {
        let progress = match response {
            Ok(mut head) => {
                let body = Some(std::mem::take(&mut head.body)).filter(|body| !body.is_empty());
                [Progress::Head(head)].into_iter().chain(body.map(Progress::Data)).chain([Progress::End]).collect()
            }
            Err(error) => [Progress::Failed(error)].into(),
        };
        self.open.insert(id, progress);
    }

    pub(super) fn next(&mut self, among: &[u32]) -> Option<(u32, Progress)> {
        among.iter().find_map(|id| Some((*id, self.open.get_mut(id)?.pop_front()?)))
    }

    pub(super) fn abort(&mut self, id: u32) {
        self.open.remove(&id);
    }

    pub(super) fn secret(&self, name: &str) -> Result<String> {
        let denied =
            || Error::refusal("capability_denied", format!("the test has no secret `{name}`; add it with `secret`"));
        self.secrets.get(name).cloned().ok_or_else(denied)
    }

    pub(super) fn sql(&mut self, statement: &str, parameters: &str) -> Result<String> {
        self.statements.push((statement.into(), serde_json::from_str(parameters)?));
        let given =
            self.answers.iter().find(|(text, _)| statement.contains(text)).and_then(|(_, rows)| rows.as_array());
        let objects: Vec<_> = given.into_iter().flatten().filter_map(Value::as_object).collect();
        let names = Vec::from_iter(objects.first().into_iter().flat_map(|row| row.keys()));
        let columns = Vec::from_iter(names.iter().map(|name| json!({"name": name})));
        let rows = Vec::from_iter(objects.iter().map(|row| Vec::from_iter(names.iter().map(|name| row.get(*name)))));
        Ok(json!({"columns": columns, "rows": rows, "count": rows.len()}).to_string())
    }
}

/// Stands in for the host's rule, as a unit test has no host.
pub(crate) fn classify(status: u16, retry_after: Option<&str>) -> Verdict {
    let wait = |text: &str| {
        let until =
            || Some(httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).unwrap_or_default());
        text.parse().ok().map(Duration::from_secs).or_else(until)
    };
    Verdict {
        is_retryable: matches!(status, 408 | 429 | 500..),
        retry_after: retry_after.map(str::trim).and_then(wait),
    }
}
