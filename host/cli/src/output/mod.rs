//! What the terminal shows. Results go to standard output, and everything else to standard error.

mod faults;
mod graph;
mod steps;
mod table;

use std::fmt::Display;
use std::io::Write;
use std::time::Duration;

use console::style;
pub(crate) use faults::count;
pub(crate) use graph::GraphFormat;
use indicatif::{ProgressBar, ProgressStyle};
use jiff::Timestamp;
use serde::Serialize;
use serde_json::json;
pub(crate) use steps::{StepLine, live_table, state, steps_table};
pub(crate) use table::Table;

use crate::client::Refusal;

#[derive(Clone, Copy)]
pub(crate) struct Output {
    pub(crate) json: bool,
}

/// A failure that the command's own output has shown. Only the exit status is left to give.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Shown(pub(crate) String);

impl Output {
    /// Prints the command's result, as JSON or for people.
    pub(crate) fn result<T: Display>(self, value: &impl Serialize, for_people: impl FnOnce() -> T) {
        if self.json { say(serde_json::to_string(value).unwrap_or_default()) } else { say(for_people()) }
    }

    pub(crate) fn failure(self, error: &anyhow::Error) {
        if self.json && error.is::<Shown>() {
            return;
        }
        if self.json {
            let refusal = error.downcast_ref::<Refusal>();
            let (code, faults) = refusal.map_or(("FAILED", &[][..]), |refusal| (&refusal.code, &refusal.faults));
            say(json!({"error": {"code": code, "message": format!("{error:#}"), "faults": faults}}));
        }
        tell(format_args!("{} {}", style("error:").red().bold().for_stderr(), printable_lines(&format!("{error:#}"))));
    }

    /// Shows that something long is under way, until it is dropped. Without a terminal it shows nothing.
    pub(crate) fn spinner(self, message: String) -> ProgressBar {
        if self.json {
            return ProgressBar::hidden();
        }
        let style =
            ProgressStyle::with_template("{spinner:.cyan} {elapsed:.dim} {msg}").expect("the template is valid");
        let spinner = ProgressBar::new_spinner().with_style(style).with_message(message);
        spinner.enable_steady_tick(Duration::from_millis(100));
        spinner
    }
}

/// Unlike `println!`, it takes a closed pipe calmly: `head` has seen enough.
pub(crate) fn say(text: impl Display) {
    _ = writeln!(std::io::stdout(), "{text}");
}

pub(crate) fn tell(text: impl Display) {
    _ = writeln!(std::io::stderr(), "{text}");
}

/// Users' text on one line, with nothing in it that a terminal would obey.
pub(crate) fn printable(text: &str) -> String {
    let is_unsafe = |c: char| c.is_control() || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    text.chars().map(|c| if is_unsafe(c) { c.escape_default().to_string() } else { c.to_string() }).collect()
}

pub(crate) fn printable_lines(text: &str) -> String {
    text.lines().map(|line| printable(&line.replace('\t', "    "))).collect::<Vec<_>>().join("\n")
}

pub(crate) fn local_time(at: Timestamp) -> String {
    at.to_zoned(jiff::tz::TimeZone::system()).strftime("%F %T").to_string()
}

/// Of a time as the API writes it.
pub(crate) fn local_time_of(text: &str) -> String {
    text.parse().map_or_else(|_| printable(text), local_time)
}

pub(crate) fn duration(time: Duration) -> String {
    match time.as_secs_f64() {
        seconds @ ..0.001 => format!("{:.0} µs", seconds * 1e6),
        seconds @ ..1.0 => format!("{:.1} ms", seconds * 1e3),
        seconds => format!("{seconds:.2} s"),
    }
}

/// Enough of a digest to tell it from others.
pub(crate) fn short_digest(digest: &str) -> &str {
    digest.get(.."sha256:".len() + 12).unwrap_or(digest)
}

#[cfg(test)]
mod tests {
    #[test]
    fn escape_sequences_are_shown_and_not_obeyed() {
        assert_eq!(super::printable("é\x1b[2J\r\n\u{9b}\u{202e}"), r"é\u{1b}[2J\r\n\u{9b}\u{202e}");
    }
}
