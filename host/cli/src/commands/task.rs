use anyhow::Result;
use stepwell_client::{Method, Page, Task};
use uuid::Uuid;

use super::submit::Submit;
use super::submit_batch::SubmitBatch;
use super::{Why, history, read_json, watch};
use crate::client::Client;
use crate::client::records::ending;
use crate::output::{Output, StepLine, Table, local_time_of, printable, state, steps_table};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Create a task
    Submit(Submit),
    /// Create a task for each line of a file. Fails if any is refused
    SubmitBatch(SubmitBatch),
    /// Show a task and its steps
    Get { task: Uuid },
    /// List tasks, newest first
    List(List),
    /// Follow a task until it ends or is blocked. Fails unless it completes
    Watch { task: Uuid },
    /// Show a task's steps, with every worker of a batch
    Steps { task: Uuid },
    /// Show every change of a task's and its steps' states
    History { task: Uuid },
    /// Send a signal that a step waits for, or will
    Signal {
        task: Uuid,
        name: String,
        /// The step's result: JSON, or @FILE, or @- for standard input
        #[arg(long, value_name = "JSON|@FILE", default_value = "{}")]
        data: String,
        #[command(flatten)]
        why: Why,
    },
    /// End a task, and stop its running steps
    Cancel {
        #[command(flatten)]
        how: Undoable,
        /// End it at once, without its `finally` or the rest of it
        #[arg(long, conflicts_with = "compensate")]
        force: bool,
    },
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

#[derive(clap::Args)]
pub(crate) struct List {
    #[arg(long)]
    namespace: Option<String>,
    /// The template's name
    #[arg(long)]
    name: Option<String>,
    /// One state, or several with commas between them
    #[arg(long)]
    status: Option<String>,
    #[arg(long)]
    tag: Option<String>,
    #[arg(long, value_name = "KEY")]
    idempotency_key: Option<String>,
    #[arg(long, value_name = "UUID")]
    correlation_id: Option<Uuid>,
    /// How many to show
    #[arg(long, default_value_t = 25, value_parser = clap::value_parser!(u32).range(1..=100))]
    limit: u32,
    /// Begin after this task
    #[arg(long, value_name = "TASK")]
    after: Option<Uuid>,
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
            Self::Signal { task, name, data, why } => {
                let request = client.request(Method::POST, &["v1", "tasks", &task.to_string(), "signals", &name]);
                let request = request.query(&why);
                let answer = request.json(&read_json("--data", &data)?.1).send::<serde::de::IgnoredAny>()?;
                output.result(&answer.raw, || format!("Sent `{}` to task {task}", printable(&name)));
            }
            Self::Cancel { how: Undoable { ending: Ending { task, why }, compensate }, force } => {
                let request = client
                    .request(Method::DELETE, &["v1", "tasks", &task.to_string()])
                    .with("force", force.then_some(true));
                let answer = request.query(&why).with("compensate", compensate.then_some(true)).send::<Task>()?;
                output.result(&answer.raw, || ending_later(&answer.body).unwrap_or(format!("Cancelled task {task}")));
            }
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

impl List {
    fn run(self, client: &Client, output: Output) -> Result<()> {
        let answer = (client.get(&["v1", "tasks"]))
            .with("namespace", self.namespace)
            .with("name", self.name)
            .with("status", self.status)
            .with("tag", self.tag)
            .with("idempotency_key", self.idempotency_key)
            .with("correlation_id", self.correlation_id)
            .with("per_page", Some(self.limit))
            .with("after", self.after)
            .send::<Page>()?;
        let Page { tasks, pagination, .. } = &answer.body;
        let row = |task: &Task| {
            let steps = format!("{}/{}", task.completed_steps, task.total_steps);
            [
                task.task_uuid.to_string(),
                state(&task.status),
                steps,
                local_time_of(&task.created_at),
                printable(&task.template()),
            ]
        };
        output.result(&answer.raw, || {
            let table = Table::new(["TASK", "STATUS", "STEPS", "CREATED", "TEMPLATE"], tasks.iter().map(row));
            match tasks.last() {
                None => "No tasks match. Create one with `stepwell task submit`.".into(),
                Some(last) if pagination.has_next => {
                    format!("{table}\nFor more, add --after {}", last.task_uuid)
                }
                Some(_) => table.to_string(),
            }
        });
        Ok(())
    }
}
