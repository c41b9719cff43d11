use std::time::Duration;

use console::style;
use indicatif::HumanCount;
use stepwell_client::Step;
use stepwell_model::text::shorten;

use super::{Table, duration, printable};
use crate::client::records::{is_done, item_count, outcome_text, waiting_text};

/// `--json` has the whole of it.
const RESULT_BYTES: usize = 400;

/// A batch with more workers is folded into one line, and only this many of them are shown below it.
const MAX_WORKERS_SHOWN: usize = 8;

const BAR_WIDTH: u64 = 10;

/// A task's or a step's state, in its colour.
pub(crate) fn state(word: &str) -> String {
    let styled = style(printable(word));
    let styled = match word {
        "complete" | "succeeded" | "resolved_manually" | "resolved" => styled.green(),
        "error" | "failed" | "blocked_by_failures" => styled.red(),
        "waiting_for_retry" | "lost" => styled.yellow(),
        "in_progress" | "steps_in_process" => styled.cyan(),
        _ => styled.dim(),
    };
    styled.to_string()
}

/// A line of a table of steps: one step, or a whole batch.
pub(crate) struct StepLine {
    pub(crate) name: String,
    pub(crate) state: String,
    attempts: Option<u32>,
    micros: Option<u64>,
    fuel: Option<u64>,
    pub(crate) outcome: String,
}

impl StepLine {
    pub(crate) fn of(step: &Step) -> Self {
        let metadata = step.last_run.as_ref().map(|run| &run.metadata);
        let outcome = match (&step.waiting_for, &step.checkpoint, step.current_state.as_str()) {
            (Some(waiting), ..) => waiting_text(waiting),
            (_, Some(saved), "in_progress" | "enqueued") => progress(saved.items_processed, item_count(step)),
            _ => step.last_run.as_ref().map(outcome_text).unwrap_or_default(),
        };
        Self {
            name: step.name.clone(),
            state: step.current_state.clone(),
            attempts: Some(step.attempts),
            micros: metadata.map(|run| run.execution_time_us),
            fuel: metadata.and_then(|run| run.fuel_used),
            outcome: if step.is_handled { format!("handled: {outcome}") } else { outcome },
        }
    }

    /// With each large batch or loop as one line, followed by the workers that have failed or are running.
    pub(crate) fn folded(steps: &[Step]) -> Vec<Self> {
        let mut lines = Vec::new();
        for group in steps.chunk_by(|a, b| a.worker_of.is_some() && a.worker_of == b.worker_of) {
            if group.len() <= MAX_WORKERS_SHOWN {
                lines.extend(group.iter().map(Self::of));
                continue;
            }
            lines.push(Self::of_batch(group));
            let in_state = |state| group.iter().filter(move |worker| worker.current_state == state);
            let notable = ["error", "waiting_for_retry", "in_progress"].into_iter().flat_map(in_state);
            lines.extend(notable.take(MAX_WORKERS_SHOWN).map(Self::of));
        }
        lines
    }

    fn of_batch(workers: &[Step]) -> Self {
        let has = |state: &&str| workers.iter().any(|worker| worker.current_state == *state && !worker.is_handled);
        let states = ["in_progress", "enqueued", "waiting_for_retry", "error", "cancelled", "pending"];
        let done = workers.iter().filter(|worker| is_done(worker)).count() as u64;
        let sum = |part: &dyn Fn(&Step) -> Option<u64>| workers.iter().filter_map(part).reduce(u64::saturating_add);
        let items = workers.iter().all(|worker| item_count(worker).is_some()).then(|| sum(&item_count)).flatten();
        let so_far = sum(&|worker| match is_done(worker) {
            true => item_count(worker),
            false => worker.checkpoint.as_ref().map(|saved| saved.items_processed),
        });
        let of = workers[0].worker_of.as_deref().unwrap_or_default();
        let (name, what) = if of.contains(".*") { (of.into(), "instances") } else { (format!("{of}_*"), "workers") };
        let count = format!("{} of {} {what}", HumanCount(done), HumanCount(workers.len() as u64));
        Self {
            name,
            state: states.into_iter().find(has).unwrap_or("complete").into(),
            attempts: None,
            micros: sum(&|worker| Some(worker.last_run.as_ref()?.metadata.execution_time_us)),
            fuel: sum(&|worker| worker.last_run.as_ref()?.metadata.fuel_used),
            outcome: match items {
                Some(items) => format!("{}, {count}", progress(so_far.unwrap_or(0), Some(items))),
                None => format!("{} {count}", bar(0, done, workers.len() as u64)),
            },
        }
    }
}

/// With no known end, a block that moves at each checkpoint.
fn progress(items: u64, total: Option<u64>) -> String {
    match total {
        Some(total) => format!("{} {} of {} items", bar(0, items, total), HumanCount(items), HumanCount(total)),
        None => {
            let at = items % (BAR_WIDTH - 1);
            format!("{} {} items so far", bar(at, at + 2, BAR_WIDTH), HumanCount(items))
        }
    }
}

fn bar(from: u64, to: u64, whole: u64) -> String {
    let cell = |part: u64| (u128::from(part) * u128::from(BAR_WIDTH) / u128::from(whole.max(1))).min(BAR_WIDTH.into());
    (0..BAR_WIDTH.into()).map(|at| if (cell(from)..cell(to)).contains(&at) { '█' } else { '░' }).collect()
}

/// Without times and fuel, which leaves a narrow terminal room for a bar and its figures.
pub(crate) fn live_table(lines: impl IntoIterator<Item = StepLine>) -> Table<3> {
    let row = |line: StepLine| {
        let attempt = line.attempts.filter(|attempts| *attempts > 1).map(|attempt| format!(" #{attempt}"));
        [
            printable(&line.name),
            state(&line.state) + &attempt.unwrap_or_default(),
            printable(&shorten(&line.outcome, RESULT_BYTES)),
        ]
    };
    Table::new(["STEP", "STATE", "PROGRESS"], lines.into_iter().map(row))
}

pub(crate) fn steps_table(lines: impl IntoIterator<Item = StepLine>) -> Table<6> {
    let row = |line: StepLine| {
        [
            printable(&line.name),
            state(&line.state),
            line.attempts.map(|attempts| attempts.to_string()).unwrap_or_default(),
            line.micros.map(|micros| duration(Duration::from_micros(micros))).unwrap_or_default(),
            line.fuel.map(|fuel| HumanCount(fuel).to_string()).unwrap_or_default(),
            printable(&shorten(&line.outcome, RESULT_BYTES)),
        ]
    };
    Table::new(["STEP", "STATE", "ATTEMPTS", "TIME", "FUEL", "RESULT"], lines.into_iter().map(row))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bar_fills_in_proportion_and_never_overflows() {
        assert_eq!(progress(50, Some(200)), "██░░░░░░░░ 50 of 200 items");
        assert!(progress(u64::MAX, Some(1)).starts_with("██████████ "));
        assert_eq!(progress(1000, None), "░██░░░░░░░ 1,000 items so far");
    }
}
