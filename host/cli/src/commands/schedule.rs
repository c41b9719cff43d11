use anyhow::{Context, Result, ensure};
use jiff::Timestamp;
use serde_json::json;
use stepwell_client::{Method, Schedule, Task};
use stepwell_model::schedule::USUAL_MAX_BACKFILL;

use super::task_filter::time;
use super::{confirm, user};
use crate::client::{Client, Request};
use crate::output::{Output, Table, count, local_time, local_time_of, printable};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// List the schedules, with their next times
    List,
    /// Start no more of its tasks
    Pause(Naming),
    /// Resume a schedule from its next time
    Resume(Naming),
    /// Start its task now
    Trigger(Naming),
    /// Start a task for each scheduled time in a period, unless that time has one
    Backfill {
        #[command(flatten)]
        naming: Naming,
        /// A time, a date in your zone, or how long ago, such as 7d
        #[arg(long, value_name = "TIME", value_parser = time)]
        from: Timestamp,
        /// It is included, as --from is; so is all of a date [default: now]
        #[arg(long, value_name = "TIME", value_parser = last_time)]
        to: Option<Timestamp>,
        /// Count the times, and start nothing
        #[arg(long)]
        dry_run: bool,
        /// Do not ask first, as it does for more than 100 times
        #[arg(short, long)]
        yes: bool,
    },
}

#[derive(clap::Args)]
pub(crate) struct Naming {
    /// As `stepwell schedule list` shows it
    #[arg(value_name = "NS/TEMPLATE/SCHEDULE")]
    schedule: String,
}

#[derive(serde::Deserialize)]
struct Backfill {
    times: usize,
    first: Option<Timestamp>,
    last: Option<Timestamp>,
    started: usize,
    existed: usize,
}

fn last_time(text: &str) -> Result<Timestamp, &'static str> {
    let is_date = text.len() == "2030-01-31".len() && text.parse::<jiff::civil::Date>().is_ok();
    if is_date { time(&format!("{text}T23:59:59")) } else { time(text) }
}

impl Backfill {
    fn period(&self) -> String {
        let ends = self
            .first
            .zip(self.last)
            .map(|(first, last)| format!(" from {} to {}", local_time(first), local_time(last)));
        count(self.times, "time") + &ends.unwrap_or_default()
    }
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
            Self::Backfill { naming, from, to, dry_run, yes } => {
                let to = to.unwrap_or_else(Timestamp::now);
                let send = |dry_run: bool, max_times: usize| {
                    let body =
                        json!({"from": from, "to": to, "dry_run": dry_run, "max_times": max_times, "by": user()});
                    naming.post(client, "backfill")?.json(&body).send::<Backfill>()
                };
                let counted = send(true, 0)?;
                let (times, period) = (counted.body.times, counted.body.period());
                if dry_run {
                    output.result(&counted.raw, || format!("It has {period}. Nothing was changed."));
                    return Ok(());
                }
                let may_go_on =
                    yes || times <= USUAL_MAX_BACKFILL as usize || confirm(&format!("Start tasks for {period}?"))?;
                ensure!(
                    may_go_on,
                    "this would start tasks for {period}, which is more than {USUAL_MAX_BACKFILL}; add --yes"
                );
                let answer = send(false, times)?;
                let Backfill { started, existed, .. } = answer.body;
                output.result(&answer.raw, || {
                    format!("Started {} for {period}; {existed} had one already", count(started, "task"))
                });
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
