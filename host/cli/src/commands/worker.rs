use std::time::Duration;

use anyhow::Result;
use stepwell_model::worker::QueueStatus;

use crate::client::Client;
use crate::output::{Output, Table, duration, printable};

const NAMES_SHOWN: usize = 5;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// List the queues, with their workers and their backlogs
    List {
        #[arg(long)]
        namespace: Option<String>,
    },
}

impl Command {
    pub(super) fn run(self, client: &Client, output: Output) -> Result<()> {
        let Self::List { namespace } = self;
        let answer = client.get(&["v1", "queues"]).with("namespace", namespace).send::<Vec<QueueStatus>>()?;
        let row = |QueueStatus { namespace, queue, workers, backlog, running, oldest_seconds }: &QueueStatus| {
            let waited = Duration::try_from_secs_f64(*oldest_seconds).ok().filter(|_| *backlog > 0);
            let names = match workers.split_at_checked(NAMES_SHOWN) {
                _ if workers.is_empty() => "none".into(),
                Some((first, rest @ [_, ..])) => format!("{}, and {} more", first.join(", "), rest.len()),
                _ => workers.join(", "),
            };
            let cells = [
                format!("{namespace}/{queue}"),
                backlog.to_string(),
                waited.map(duration).unwrap_or_default(),
                running.to_string(),
                names,
            ];
            cells.map(|cell| printable(&cell))
        };
        let headings = ["QUEUE", "WAITING", "LONGEST WAIT", "RUNNING", "WORKERS"];
        output.result(&answer.raw, || Table::new(headings, answer.body.iter().map(row)));
        Ok(())
    }
}
