//! Reads server-sent events, as a task's stream writes them: each has a whole number as its id, and one line of data.

use std::collections::VecDeque;

pub(crate) struct Event {
    pub(crate) id: u64,
    pub(crate) name: String,
    pub(crate) data: String,
}

#[derive(Default)]
pub(crate) struct Parser {
    /// Bytes, because a piece of the body may end within a character.
    line: Vec<u8>,
    fields: Fields,
    events: VecDeque<Event>,
}

/// Of the event that has not yet had its blank line.
#[derive(Default)]
struct Fields {
    id: Option<u64>,
    name: Option<String>,
    data: Option<String>,
}

impl Parser {
    pub(crate) fn push(&mut self, bytes: &[u8]) {
        for piece in bytes.split_inclusive(|byte| *byte == b'\n') {
            self.line.extend(piece);
            if piece.ends_with(b"\n") {
                let line = std::mem::take(&mut self.line);
                self.read_line(String::from_utf8_lossy(&line).trim_end_matches(['\r', '\n']));
            }
        }
    }

    pub(crate) fn pop(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    fn read_line(&mut self, line: &str) {
        if line.is_empty() {
            if let Fields { id: Some(id), name, data: Some(data) } = std::mem::take(&mut self.fields) {
                self.events.push_back(Event { id, name: name.unwrap_or_else(|| "message".into()), data });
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
            let events = Vec::from_iter(parser.events.iter().map(|event| (event.id, &*event.name, &*event.data)));
            assert_eq!(events, [(7, "tick", "\"é: x\""), (8, "message", "2")]);
        }
    }
}
