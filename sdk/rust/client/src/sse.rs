//! Reads server-sent events, as Stepwell writes them: an id is a whole number, and data is one line.

use std::collections::VecDeque;
use std::time::Duration;

use reqwest::Response;

/// After a connection that gave nothing, so that a server which keeps closing them is not flooded.
pub(crate) const RECONNECT_PAUSE: Duration = Duration::from_millis(250);

/// It has an id, or data, or both.
#[derive(Default)]
pub(crate) struct Event {
    pub(crate) id: Option<u64>,
    pub(crate) name: Option<String>,
    pub(crate) data: Option<String>,
}

pub(crate) struct Reader {
    response: Response,
    parser: Parser,
}

impl Reader {
    pub(crate) fn new(response: Response) -> Self {
        Self { response, parser: Parser::default() }
    }

    /// `None` at a clean close.
    pub(crate) async fn next(&mut self) -> reqwest::Result<Option<Event>> {
        loop {
            if let Some(event) = self.parser.events.pop_front() {
                return Ok(Some(event));
            }
            let Some(bytes) = self.response.chunk().await? else { return Ok(None) };
            self.parser.push(&bytes);
        }
    }
}

#[derive(Default)]
struct Parser {
    /// Bytes, because a piece of the body may end within a character.
    line: Vec<u8>,
    /// Of the event that has not yet had its blank line.
    fields: Event,
    events: VecDeque<Event>,
}

impl Parser {
    fn push(&mut self, bytes: &[u8]) {
        for piece in bytes.split_inclusive(|byte| *byte == b'\n') {
            self.line.extend(piece);
            if piece.ends_with(b"\n") {
                let line = std::mem::take(&mut self.line);
                self.read_line(String::from_utf8_lossy(&line).trim_end_matches(['\r', '\n']));
            }
        }
    }

    fn read_line(&mut self, line: &str) {
        if line.is_empty() {
            let event = std::mem::take(&mut self.fields);
            if event.id.is_some() || event.data.is_some() {
                self.events.push_back(event);
            }
            return;
        }
        let (field, value) = line.split_once(':').unwrap_or((line, ""));
        let value = value.strip_prefix(' ').unwrap_or(value);
        match field {
            "id" => self.fields.id = value.parse().ok(),
            "event" => self.fields.name = Some(value.into()),
            "data" => self.fields.data = Some(value.into()),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn events_are_read_however_the_body_is_cut() {
        let body =
            "retry: 500\n\n: alive\n\nid: 7\r\nevent: tick\r\ndata: \"é: x\"\r\n\r\nid:8\ndata:2\n\nid: 9\ndata: 3\n";
        for size in 1..=body.len() {
            let mut parser = super::Parser::default();
            body.as_bytes().chunks(size).for_each(|piece| parser.push(piece));
            let events = Vec::from_iter(
                parser.events.iter().map(|event| (event.id, event.name.as_deref(), event.data.as_deref())),
            );
            assert_eq!(events, [(Some(7), Some("tick"), Some("\"é: x\"")), (Some(8), None, Some("2"))]);
        }
    }
}
