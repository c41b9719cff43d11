use anyhow::{Result, ensure};
use serde::de::IgnoredAny;
use serde_json::json;
use stepwell_client::{Method, Task};
use stepwell_model::json::Json;
use uuid::Uuid;

use super::bulk::Selection;
use super::rerun::Rerun;
use super::submit::Submit;
use super::submit_batch::SubmitBatch;
use super::task_list::List;
use super::{Why, history, read_json, watch};
use crate::client::Client;
use crate::client::records::ending;
use crate::output::{Output, StepLine, printable, state, steps_table};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Create a task
    Submit(Submit),
    /// Create a task for each line of a file. Fails if any is refused
    SubmitBatch(SubmitBatch),
    /// Show a task and its steps
    Get { task: Uuid },
    /// Find and list tasks, newest first
    List(List),
    /// Follow a task until it ends or is blocked. Fails unless it completes
    Watch { task: Uuid },
    /// Show a task's steps, with every worker of a batch
    Steps { task: Uuid },
    /// Show every change of a task's and its steps' states
    History { task: Uuid },
    /// Send a signal that a step waits for, or will
    #[command(allow_missing_positional = true)]
    Signal {
        /// Leave it out to signal every task that the filters match
        task: Option<Uuid>,
        #[arg(value_name = "NAME")]
        signal: String,
        /// The step's result: JSON, or @FILE, or @- for standard input
        #[arg(long, value_name = "JSON|@FILE", default_value = "{}")]
        data: String,
        #[command(flatten)]
        selection: Selection,
    },
    /// End a task or all that match, and stop their running steps
    Cancel {
        /// Leave it out to cancel every task that the filters match
        task: Option<Uuid>,
        /// Let running steps end, and undo the completed ones first
        #[arg(long)]
        compensate: bool,
        /// End it at once, without its `finally` or the rest of it
        #[arg(long, conflicts_with = "compensate")]
        force: bool,
        #[command(flatten)]
        selection: Selection,
    },
    /// Reset the failed steps of a task, or of all that match
    Retry {
        /// Leave it out to retry every task that the filters match
        task: Option<Uuid>,
        #[command(flatten)]
        selection: Selection,
    },
    /// Run a task or all that match again from a step, and keep the results before it
    Rerun(Rerun),
    /// End a task in `error`, as one that will not be repaired
    GiveUp(Undoable),
    /// End a task as `resolved_manually`, as one whose work was done another way
    Resolve(Ending),
}

#[derive(clap::Args)]
pub(crate) struct Ending {
    task: Uuid,
    #[command(flatten)]
    why: Why,
}

#[derive(clap::Args)]
pub(crate) struct Undoable {
    #[command(flatten)]
    ending: Ending,
    /// Let running steps end, and undo the completed ones first
    #[arg(long)]
    compensate: bool,
}

#[derive(serde::Serialize)]
struct Signal {
    name: String,
    data: Json,
}

fn for_one(selection: &Selection) -> Result<&Why> {
    selection.check_unfiltered()?;
    ensure!(!selection.dry_run, "--dry-run counts the tasks that filters match; for one task, see `stepwell task get`");
    Ok(&selection.why)
}

impl Command {
    pub(super) fn run(self, client: &Client, output: Output) -> Result<()> {
        let get = |task: Uuid| client.get(&["v1", "tasks", &task.to_string()]).send::<Task>();
        match self {
            Self::Submit(args) => args.run(client, output)?,
            Self::SubmitBatch(args) => args.run(client, output)?,
            Self::Get { task } => watch::show(client, &get(task)?, output)?,
            Self::List(args) => args.run(client, output)?,
            Self::Watch { task } => watch::follow(client, get(task)?, output)?,
            Self::Steps { task } => {
                // The steps' route has no 404, and an unknown task would look like an empty one.
                let steps = watch::steps(client, &get(task)?.body)?;
                output.result(&steps.raw, || steps_table(steps.body.iter().map(StepLine::of)));
            }
            Self::History { task } => history::show(client, task, output)?,
            Self::Signal { task, signal: name, data, selection } => {
                let data = read_json("--data", &data)?.1;
                let Some(task) = task else {
                    ensure!(Uuid::try_parse(&name).is_err(), "give the signal's name after the task");
                    return selection.act("signal", &Signal { name, data }, |_| Ok(String::new()), client, output);
                };
                let request = client.request(Method::POST, &["v1", "tasks", &task.to_string(), "signals", &name]);
                let answer = request.query(for_one(&selection)?).json(&data).send::<IgnoredAny>()?;
                output.result(&answer.raw, || format!("Sent `{}` to task {task}", printable(&name)));
            }
            Self::Cancel { task: None, compensate, force, selection } => {
                let arguments = json!({"compensate": compensate, "force": force});
                selection.act("cancel", &arguments, |_| Ok(String::new()), client, output)?;
            }
            Self::Cancel { task: Some(task), compensate, force, selection } => {
                let request = (client.request(Method::DELETE, &["v1", "tasks", &task.to_string()]))
                    .with("force", force.then_some(true))
                    .with("compensate", compensate.then_some(true));
                let answer = request.query(for_one(&selection)?).send::<Task>()?;
                output.result(&answer.raw, || ending_later(&answer.body).unwrap_or(format!("Cancelled task {task}")));
            }
            Self::Retry { task: None, selection } => {
                selection.act("retry", &json!({}), |_| Ok(String::new()), client, output)?
            }
            Self::Retry { task: Some(task), mut selection } => {
                let (step, error_type) = selection.filter.take_failure();
                let Why { reason, by } = for_one(&selection)?;
                let body = json!({"step": step, "error_type": error_type, "reason": reason, "by": by});
                let request = client.request(Method::POST, &["v1", "tasks", &task.to_string(), "retry"]);
                let answer = request.json(&body).send::<IgnoredAny>()?;
                output.result(&answer.raw, || {
                    format!("Its failed steps are reset\nFollow it with: stepwell task watch {task}")
                });
            }
            Self::Rerun(args) => args.run(client, output)?,
            Self::GiveUp(Undoable { ending, compensate }) => ending.post("give_up", compensate, client, output)?,
            Self::Resolve(ending) => ending.post("resolve", false, client, output)?,
        }
        Ok(())
    }
}

impl Ending {
    fn post(self, route: &str, compensate: bool, client: &Client, output: Output) -> Result<()> {
        let task = self.task.to_string();
        let answer = client
            .request(Method::POST, &["v1", "tasks", &task, route])
            .with("compensate", compensate.then_some(true))
            .json(&self.why)
            .send::<Task>()?;
        output.result(&answer.raw, || {
            ending_later(&answer.body).unwrap_or(format!("Task {task} has ended as {}", state(&answer.body.status)))
        });
        Ok(())
    }
}

fn ending_later(task: &Task) -> Option<String> {
    let (id, (doing, end)) = (task.task_uuid, ending(task)?);
    Some(format!("Task {id} is {doing}, and will end as {}\nFollow it with: stepwell task watch {id}", state(end)))
}
