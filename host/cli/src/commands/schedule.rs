use anyhow::{Context, Result};
use stepwell_client::{Method, Schedule, Task};

use super::user;
use crate::client::{Client, Request};
use crate::output::{Output, Table, local_time_of, printable};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// List the schedules, with their next times
    List,
    /// Start no more of its tasks
    Pause(Naming),
    /// Go on from its next time
    Resume(Naming),
    /// Start its task now
    Trigger(Naming),
}

#[derive(clap::Args)]
pub(crate) struct Naming {
    /// As `stepwell schedule list` shows it
    #[arg(value_name = "NS/TEMPLATE/SCHEDULE")]
    schedule: String,
}

impl Command {
    pub(super) fn run(self, client: &Client, output: Output) -> Result<()> {
        let change = |naming: Naming, action| {
            let answer = naming.post(client, action)?.send::<Schedule>()?;
            output.result(&answer.raw, || table(std::slice::from_ref(&answer.body)));
            anyhow::Ok(())
        };
        match self {
            Self::List => {
                let answer = client.get(&["v1", "schedules"]).send::<Vec<Schedule>>()?;
                output.result(&answer.raw, || table(&answer.body));
            }
            Self::Pause(naming) => change(naming, "pause")?,
            Self::Resume(naming) => change(naming, "resume")?,
            Self::Trigger(naming) => {
                let answer = naming.post(client, "trigger")?.with("by", Some(user())).send::<Task>()?;
                output.result(&answer.raw, || format!("Started task {}", answer.body.task_uuid));
            }
        }
        Ok(())
    }
}

impl Naming {
    fn post<'a>(&self, client: &'a Client, action: &str) -> Result<Request<'a>> {
        let parts =
            self.schedule.split_once('/').and_then(|(namespace, rest)| Some((namespace, rest.rsplit_once('/')?)));
        let (namespace, (template, name)) =
            parts.context("write NAMESPACE/TEMPLATE/SCHEDULE, as in reports/sales/nightly")?;
        Ok(client.request(Method::POST, &["v1", "schedules", namespace, template, name, action]))
    }
}

fn table(schedules: &[Schedule]) -> String {
    if schedules.is_empty() {
        return "There are no schedules. A template declares them under `schedules`.".into();
    }
    let row = |own: &Schedule| {
        let times: Vec<_> = own.next_times.iter().take(2).map(|time| local_time_of(time)).collect();
        let next = if own.is_paused { "paused".into() } else { times.join(", ") };
        let name = format!("{}/{}/{}", own.namespace, own.template, own.name);
        [&name, &own.cron, &own.timezone, &own.overlap, &next, &own.last_task_status.clone().unwrap_or_default()]
            .map(|cell| printable(cell))
    };
    Table::new(["SCHEDULE", "CRON", "ZONE", "OVERLAP", "NEXT (YOUR TIME)", "LAST TASK"], schedules.iter().map(row))
        .to_string()
}
