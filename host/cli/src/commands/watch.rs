//! Shows a task, and follows it live.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use console::Term;
use indicatif::ProgressBar;
use jiff::Timestamp;
use serde::Deserialize;
use stepwell_client::{Step, Task};
use stepwell_model::text::shorten;

use super::task_list::search_text;
use crate::client::records::{compact, ending, needs_repair, waiting_text};
use crate::client::{Answer, Client, Refusal, Unreachable};
use crate::output::{
    Output, Shown, StepLine, duration, live_table, local_time_of, printable, printable_lines, state, steps_table, tell,
};

/// How long a server may be away, as for a restart, before watching gives up.
const OUTAGE_TIMEOUT: Duration = Duration::from_secs(30);

const PAYLOAD_BYTES: usize = 500;

const ERROR_BYTES: usize = 4000;

const MAX_FAILURES: usize = 8;

#[derive(Deserialize)]
struct Graph {
    nodes: Vec<GraphNode>,
}

#[derive(Deserialize)]
struct GraphNode {
    name: String,
    when: Option<String>,
    #[serde(default)]
    passed_over: u32,
}

pub(super) fn steps(client: &Client, task: &Task) -> Result<Answer<Vec<Step>>> {
    client.get(&["v1", "tasks", &task.task_uuid.to_string(), "workflow_steps"]).send()
}

pub(super) fn show(client: &Client, Answer { raw, body: task }: &Answer<Task>, output: Output) -> Result<()> {
    let text = if output.json { String::new() } else { describe(client, task)? };
    output.result(raw, || text);
    Ok(())
}

/// How it stands, what it waits for, and why its steps have failed.
pub(super) fn describe(client: &Client, task: &Task) -> Result<String> {
    if let Some(why) = &task.refusal {
        let other = task.duplicate_of.map(|other| format!("\nIt is a duplicate of task {other}")).unwrap_or_default();
        return Ok(format!("The submission of task {} was refused: {}{other}", task.task_uuid, printable(why)));
    }
    let (steps, passed_over) = (steps(client, task)?.body, passed_over(client, task)?);
    let took = elapsed(task).map(|time| format!(" after {}", duration(time)));
    let mut lines = vec![
        format!("Task     {}", task.task_uuid),
        format!("Template {}", printable(&task.template())),
        format!("Created  {}", local_time_of(&task.created_at)),
        format!("Status   {}{}", state(&task.status), took.unwrap_or_default()),
    ];
    lines.extend(task.waiting_for.iter().map(|waiting| format!("         {}", printable(&waiting_text(waiting)))));
    lines.extend(ending(task).map(|(doing, end)| format!("         {doing}, to end as {}", state(end))));
    lines.push(format!("Context  {}", printable(&shorten(&compact(&task.context), PAYLOAD_BYTES))));
    lines.extend(task.deadline.iter().map(|time| format!("Deadline {}", local_time_of(time))));
    lines.extend(task.parent.iter().map(|parent| format!("Parent   {}", parent.task_uuid)));
    lines.extend((!task.search.is_empty()).then(|| format!("Search   {}", printable(&search_text(task)))));
    lines.extend(task.rerun_of.iter().map(|earlier| format!("Rerun of {earlier}")));
    lines.extend(task.rerun_as.iter().map(|later| format!("Rerun as {later}")));
    if task.status == "complete" {
        lines.push(format!("Result   {}", printable(&shorten(&compact(&task.result), PAYLOAD_BYTES))));
    }
    lines.push(format!("\n{}", steps_table(StepLine::folded(&steps))));
    lines.extend(passed_over);
    let failed = steps.iter().filter(|step| needs_repair(step));
    lines.extend(failed.clone().filter_map(failure).take(MAX_FAILURES));
    if let Some(more @ 1..) = failed.count().checked_sub(MAX_FAILURES) {
        lines.push(format!("\n{more} more failed; `stepwell task steps` lists them all"));
    }
    Ok(lines.join("\n"))
}

/// From its creation to its end.
fn elapsed(task: &Task) -> Option<Duration> {
    let end: Timestamp = task.completed_at.as_ref()?.parse().ok()?;
    Some(end.duration_since(task.created_at.parse().ok()?).unsigned_abs())
}

/// A line for each step that its `when` has passed over, as the table has none of those.
fn passed_over(client: &Client, task: &Task) -> Result<Vec<String>> {
    let nodes = client.get(&["v1", "tasks", &task.task_uuid.to_string(), "graph"]).send::<Graph>()?.body.nodes;
    let line = |GraphNode { name, when, passed_over }| {
        let times = if passed_over > 1 { format!(" {passed_over} times") } else { String::new() };
        let when = when.filter(|_| passed_over > 0)?;
        Some(printable(&format!("{name} was passed over{times}, by `when: {when}`")))
    };
    Ok(nodes.into_iter().filter_map(line).collect())
}

/// At more length than the table has room for.
fn failure(step: &Step) -> Option<String> {
    let error = step.last_run.as_ref()?.error.as_ref()?;
    let parts = [&error.message].into_iter().chain(&error.backtrace).map(|part| shorten(part, ERROR_BYTES));
    let text = parts.collect::<Vec<_>>().join("\n");
    Some(printable_lines(&format!("\nStep {} failed with {}: {text}", step.name, error.error_type)))
}

pub(super) fn follow(client: &Client, mut task: Answer<Task>, output: Output) -> Result<()> {
    let mut view = LiveView { spinner: output.spinner(String::new()), shown: HashMap::new() };
    if !output.json && !task.body.is_at_rest() {
        view.spinner.suspend(|| tell(format_args!("Following task {}; Ctrl-C leaves it running", task.body.task_uuid)));
    }
    let mut outage_began = None;
    while !task.body.is_at_rest() {
        // A view of thousands of steps is dear to fetch, so it is fetched less often.
        let wait = if output.json { 30.0 } else { 0.15 + task.body.total_steps as f64 / 2000.0 };
        let mut look = || {
            task = client.get(&["v1", "tasks", &task.body.task_uuid.to_string()]).with("wait", Some(wait)).send()?;
            if !output.json && !task.body.is_at_rest() {
                view.update(&task.body, StepLine::folded(&steps(client, &task.body)?.body));
            }
            anyhow::Ok(())
        };
        match look() {
            Ok(()) => outage_began = None,
            Err(error) if is_outage(&error) && outage_began.is_none_or(|at: Instant| at.elapsed() < OUTAGE_TIMEOUT) => {
                if outage_began.is_none() && !output.json {
                    view.spinner.suspend(|| {
                        tell(format_args!("The server is unreachable; trying again for {OUTAGE_TIMEOUT:?}"))
                    });
                }
                outage_began.get_or_insert_with(Instant::now);
                std::thread::sleep(Duration::from_millis(250));
            }
            Err(error) => return Err(error.context(format!("lost sight of task {}", task.body.task_uuid))),
        }
    }
    view.spinner.finish_and_clear();
    show(client, &task, output)?;
    ensure!(
        task.body.status == "complete",
        Shown(format!("the task did not complete: its state is `{}`", task.body.status))
    );
    Ok(())
}

fn is_outage(error: &anyhow::Error) -> bool {
    error.is::<Unreachable>()
        || error.downcast_ref::<Refusal>().is_some_and(|refusal| {
            matches!(&*refusal.code, "SERVICE_UNAVAILABLE" | "CIRCUIT_BREAKER_OPEN" | "BACKPRESSURE")
        })
}

struct LiveView {
    spinner: ProgressBar,
    /// Without a terminal to redraw, each change is a line. This has each step's last.
    shown: HashMap<String, String>,
}

impl LiveView {
    fn update(&mut self, task: &Task, steps: Vec<StepLine>) {
        if self.spinner.is_hidden() {
            for step in steps.iter().filter(|step| step.state != "pending") {
                let line = printable(&shorten(&format!("{}: {} {}", step.name, step.state, step.outcome), 200));
                if self.shown.insert(step.name.clone(), line.clone()).as_ref() != Some(&line) {
                    tell(line.trim_end());
                }
            }
            return;
        }
        // If they don't all fit, begin just before the first that is not done.
        let room = usize::from(Term::stderr().size().0).saturating_sub(5).max(1);
        let done = steps.iter().take_while(|step| step.state == "complete").count();
        let unseen = steps.len().saturating_sub(room);
        let table = live_table(steps.into_iter().skip(done.saturating_sub(2).min(unseen)).take(room));
        let (name, status) = (printable(&task.template()), state(&task.status));
        let hidden = if unseen > 0 { format!("\n...and {unseen} more") } else { String::new() };
        let (completed, total) = (task.completed_steps, task.total_steps);
        self.spinner.set_message(format!("{name} {status}, {completed} of {total} steps\n{table}{hidden}"));
    }
}
