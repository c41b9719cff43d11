use std::time::Duration;

use console::style;
use indicatif::HumanCount;
use stepwell_model::text::shorten;

use super::{Table, duration, printable};
use crate::client::bodies::Step;

/// `--json` has the whole of it.
const RESULT_BYTES: usize = 400;

/// A task's or a step's state, in its colour.
pub(crate) fn state(word: &str) -> String {
    let styled = style(printable(word));
    let styled = match word {
        "complete" | "succeeded" => styled.green(),
        "error" | "failed" | "blocked_by_failures" => styled.red(),
        "waiting_for_retry" | "lost" => styled.yellow(),
        "in_progress" | "steps_in_process" => styled.cyan(),
        _ => styled.dim(),
    };
    styled.to_string()
}

pub(crate) fn steps_table<'a>(steps: impl IntoIterator<Item = &'a Step>) -> Table<6> {
    let row = |step: &Step| {
        let metadata = step.results.as_ref().map(|results| &results.metadata);
        [
            printable(&step.name),
            state(&step.current_state),
            step.attempts.to_string(),
            metadata.map(|run| duration(Duration::from_micros(run.execution_time_us))).unwrap_or_default(),
            metadata.and_then(|run| run.fuel_used).map(|fuel| HumanCount(fuel).to_string()).unwrap_or_default(),
            printable(&shorten(&step.outcome(), RESULT_BYTES)),
        ]
    };
    Table::new(["STEP", "STATE", "ATTEMPTS", "TIME", "FUEL", "RESULT"], steps.into_iter().map(row))
}
