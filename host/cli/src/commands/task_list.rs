use anyhow::Result;
use serde::Deserialize;
use stepwell_client::{Page, Task};
use uuid::Uuid;

use super::task_filter::TaskFilter;
use crate::client::Client;
use crate::output::{Output, Table, local_time_of, printable, state};

#[derive(clap::Args)]
pub(crate) struct List {
    /// How many to show
    #[arg(long, default_value_t = 25, value_parser = clap::value_parser!(u32).range(1..=100))]
    limit: u32,
    /// Begin after this task
    #[arg(long, value_name = "TASK")]
    after: Option<Uuid>,
    /// Text anywhere in the context. It reads every context since --created-after, for 3 s at most
    #[arg(long, value_name = "TEXT", requires = "created_after")]
    context_contains: Option<String>,
    #[command(flatten)]
    filter: TaskFilter,
}

#[derive(Deserialize)]
struct Scanned {
    scan: Option<Scan>,
}

#[derive(Deserialize)]
struct Scan {
    searched_back_to: Option<String>,
    continue_after: Option<Uuid>,
}

impl List {
    pub(super) fn run(self, client: &Client, output: Output) -> Result<()> {
        let answer = (self.filter.add_to(client.get(&["v1", "tasks"])))
            .with("context_contains", self.context_contains)
            .with("per_page", Some(self.limit))
            .with("after", self.after)
            .send::<Page>()?;
        let Page { tasks, pagination, .. } = &answer.body;
        let scan = serde_json::from_str::<Scanned>(answer.raw.as_str())?.scan;
        let row = |task: &Task| {
            let steps = format!("{}/{}", task.completed_steps, task.total_steps);
            let about = [task.template(), search_text(task)].join("  ");
            [task.task_uuid.to_string(), state(&task.status), steps, local_time_of(&task.created_at), printable(&about)]
        };
        output.result(&answer.raw, || {
            let table = Table::new(["TASK", "STATUS", "STEPS", "CREATED", "TEMPLATE"], tasks.iter().map(row));
            match (tasks.last(), scan.and_then(|scan| scan.searched_back_to.zip(scan.continue_after))) {
                (_, Some((time, after))) => {
                    format!(
                        "{table}\nThe search was cut short at {}. To go on, add --after {after}",
                        local_time_of(&time)
                    )
                }
                (None, _) => "No tasks match. Create one with `stepwell task submit`.".into(),
                (Some(last), _) if pagination.has_next => format!("{table}\nFor more, add --after {}", last.task_uuid),
                (Some(_), _) => table.to_string(),
            }
        });
        Ok(())
    }
}

pub(super) fn search_text(task: &Task) -> String {
    Vec::from_iter(task.search.iter().map(|(name, values)| format!("{name}={}", values.join(",")))).join(" ")
}
