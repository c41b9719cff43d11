//! The commands that compare a template's revisions, roll it back and retire it.

use anyhow::Result;
use serde::Deserialize;
use serde_json::Value;
use stepwell_client::Method;
use stepwell_model::task::TemplateName;
use stepwell_model::template::diff::{ChangeKind, TemplateChange};
use stepwell_model::text::shorten;

use super::Why;
use crate::client::Client;
use crate::output::{Output, count, printable};

const VALUE_BYTES: usize = 300;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Show what has changed between two revisions
    Diff {
        #[arg(value_name = "NS/NAME[@VERSION]")]
        template: TemplateName,
        /// The earlier revision [default: the one before]
        #[arg(long, value_name = "REVISION")]
        from: Option<u32>,
        /// Its version [default: the same]
        #[arg(long, value_name = "VERSION")]
        from_version: Option<String>,
        /// The later revision [default: the current one]
        #[arg(long, value_name = "REVISION")]
        to: Option<u32>,
    },
    /// Use an earlier revision for new tasks. Running tasks keep theirs
    Rollback {
        #[command(flatten)]
        withdrawal: Withdrawal,
        /// [default: the one before, or else the next lower version]
        #[arg(long, value_name = "REVISION")]
        to: Option<u32>,
    },
    /// Start no more tasks of a version, or of any. Those under way finish
    Retire(Withdrawal),
}

#[derive(clap::Args)]
pub(crate) struct Withdrawal {
    #[arg(value_name = "NS/NAME[@VERSION]")]
    template: TemplateName,
    /// Show what would be done, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    why: Why,
}

#[derive(Deserialize)]
struct Revision {
    version: String,
    revision: u32,
    #[serde(default)]
    unended_tasks: usize,
}

impl std::fmt::Display for Revision {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "revision {} of version {}", self.revision, printable(&self.version))
    }
}

#[derive(Deserialize)]
struct Withdrawn {
    withdrawn: Vec<Revision>,
    current: Option<Revision>,
}

#[derive(Deserialize)]
struct Difference {
    from: Revision,
    to: Revision,
    changes: Vec<TemplateChange>,
}

impl Command {
    pub(super) fn run(self, client: &Client, output: Output) -> Result<()> {
        match self {
            Self::Rollback { withdrawal, to } => withdrawal.post("rollback", to, client, output),
            Self::Retire(withdrawal) => withdrawal.post("retire", None, client, output),
            Self::Diff { template: TemplateName { namespace, name, version }, from, from_version, to } => {
                let highest = || {
                    client.get(&["v1", "templates", &namespace, &name]).send::<Revision>().map(|own| own.body.version)
                };
                let request =
                    client.get(&["v1", "templates", &namespace, &name, &version.map_or_else(highest, Ok)?, "diff"]);
                let request =
                    request.with("revision", to).with("from_revision", from).with("from_version", from_version);
                let answer = request.send::<Difference>()?;
                let Difference { from, to, changes } = &answer.body;
                let heading = format!("From {from} to {to}: {}", count(changes.len(), "change"));
                output.result(&answer.raw, || {
                    Vec::from_iter([heading].into_iter().chain(changes.iter().map(line))).join("\n")
                });
                Ok(())
            }
        }
    }
}

fn line(TemplateChange { path, kind, before, after }: &TemplateChange) -> String {
    let [before, after] = [before, after].map(|value: &Value| shorten(&value.to_string(), VALUE_BYTES).into_owned());
    printable(&match kind {
        ChangeKind::Added => format!("+ {path}: {after}"),
        ChangeKind::Removed => format!("- {path}: {before}"),
        ChangeKind::Changed => format!("~ {path}: {before} -> {after}"),
    })
}

impl Withdrawal {
    fn post(self, route: &str, to: Option<u32>, client: &Client, output: Output) -> Result<()> {
        let TemplateName { namespace, name, version } = &self.template;
        let request = client.request(Method::POST, &["v1", "templates", namespace, name, route]).query(&self.why);
        let request = request.with("version", version.as_ref()).with("to", to).with("dry_run", Some(self.dry_run));
        let answer = request.send::<Withdrawn>()?;
        let (withdraws, take) = if self.dry_run { ("Would withdraw", "would take") } else { ("Withdrew", "take") };
        let line = |own: &Revision| match own.unended_tasks {
            0 => format!("{withdraws} {own}\n"),
            tasks => format!("{withdraws} {own}. Still on it: {}; see `stepwell task rerun`\n", count(tasks, "task")),
        };
        output.result(&answer.raw, || {
            let lines = String::from_iter(answer.body.withdrawn.iter().map(line));
            match &answer.body.current {
                Some(current) => format!("{lines}New tasks {take} {current}"),
                None => format!("{lines}No version is left to start a task"),
            }
        });
        Ok(())
    }
}
