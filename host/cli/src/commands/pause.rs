//! `stepwell template pause`, `resume` and `paused`. Each shows what is then paused.

use anyhow::Result;
use stepwell_client::Method;
use stepwell_model::wait_status::Pause;

use super::Why;
use crate::client::Client;
use crate::output::{Output, Table, local_time, printable};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Start no step of a template, or of a whole namespace. Tasks are still accepted
    Pause {
        #[arg(value_name = "NS[/NAME]")]
        what: String,
        #[command(flatten)]
        why: Why,
    },
    /// Resume a paused template or namespace
    Resume {
        #[arg(value_name = "NS[/NAME]")]
        what: String,
    },
    /// List what is paused
    Paused,
}

impl Command {
    pub(super) fn run(self, client: &Client, output: Output) -> Result<()> {
        let request = |method, what: &str| {
            client.request(method, &Vec::from_iter(["v1", "pauses"].into_iter().chain(what.splitn(2, '/'))))
        };
        let answer = match self {
            Self::Pause { what, why } => request(Method::POST, &what).query(&why),
            Self::Resume { what } => request(Method::DELETE, &what),
            Self::Paused => client.get(&["v1", "pauses"]),
        }
        .send::<Vec<Pause>>()?;
        let row = |Pause { namespace, name, paused_at, operator }: &Pause| {
            let what = name.as_ref().map_or(namespace.clone(), |name| format!("{namespace}/{name}"));
            [what, local_time(*paused_at), operator.to_string()].map(|cell| printable(&cell))
        };
        output.result(&answer.raw, || match &answer.body[..] {
            [] => "Nothing is paused.".into(),
            pauses => Table::new(["PAUSED", "SINCE", "BY"], pauses.iter().map(row)).to_string(),
        });
        Ok(())
    }
}
