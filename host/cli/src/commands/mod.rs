mod action;
mod auth;
mod bulk;
mod component;
mod config;
mod database;
mod deploy;
mod dev;
mod dlq;
mod dlq_retry;
mod doctor;
mod event;
mod examples;
mod follow_logs;
mod generate;
mod history;
mod mcp;
mod node;
mod pause;
mod profile;
mod project;
mod regressions;
mod replay;
mod rerun;
mod revisions;
mod schedule;
mod schema;
mod serve;
mod step;
mod submit;
mod submit_batch;
mod task;
mod task_filter;
mod task_list;
mod template;
mod watch;
mod worker;

use std::io::{IsTerminal, Read};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use clap::{CommandFactory, Subcommand};
pub(crate) use examples::with_examples;
use stepwell_model::json::Json;
use stepwell_model::text::decode;

use crate::client::{Choice, Client};
use crate::output::Output;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Make a working project
    New(project::New),
    /// Write typed inputs, results and handler stubs from a template's schemas
    Generate(generate::Generate),
    /// Build a project's components into its dist folder
    Build(project::Folder),
    /// Build a project, upload its components and register its templates
    Deploy(project::Deploy),
    /// Run a server on its own PostgreSQL, and deploy a project on each save
    Dev(dev::Dev),
    /// Run a node on DATABASE_URL
    Serve(serve::Serve),
    /// Bring the schema at DATABASE_URL up to date
    Migrate(database::Database),
    /// Check this machine, the database and the server
    Doctor(doctor::Doctor),
    /// Upload and inspect components
    #[command(subcommand)]
    Component(component::Command),
    /// Check, register, inspect and roll back templates
    #[command(subcommand)]
    Template(template::Command),
    /// Submit, find, repair and end tasks
    #[command(subcommand)]
    Task(Box<task::Command>),
    /// Follow and stop actions on many tasks
    #[command(subcommand)]
    Bulk(bulk::Command),
    /// Inspect a step's runs, or repair it
    #[command(subcommand)]
    Step(step::Command),
    /// Inspect the dead-letter queue of blocked and stale tasks, and retry them
    #[command(subcommand)]
    Dlq(dlq::Command),
    /// List, pause, resume, trigger and backfill schedules
    #[command(subcommand)]
    Schedule(schedule::Command),
    /// Publish events from outside
    #[command(subcommand)]
    Event(event::Command),
    /// See the queues that workers poll
    #[command(subcommand)]
    Worker(worker::Command),
    /// See the nodes that share the database
    #[command(subcommand)]
    Node(node::Command),
    /// Make and check API keys and tokens
    #[command(subcommand)]
    Auth(auth::Command),
    /// Show and check a server's settings
    #[command(subcommand)]
    Config(config::Command),
    /// Keep the addresses of several servers
    #[command(subcommand)]
    Profile(profile::Command),
    /// Run an exported attempt again, with no server and no network
    Replay(replay::Replay),
    /// Serve the Model Context Protocol on standard input and output, for an AI assistant
    Mcp(mcp::Mcp),
    /// Print the JSON Schema of a kind of file, for an editor
    Schema { file: schema::File },
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
    /// The child process that a node compiles in.
    #[command(hide = true, name = crate::node::COMPILE_COMMAND)]
    Compile { memory_mb: u64, seconds: u64 },
}

impl Command {
    pub(crate) fn run(self, choice: &Choice, output: Output) -> Result<()> {
        let client = || Client::new(choice.target()?);
        match self {
            Self::New(args) => args.run(output),
            Self::Generate(args) => args.run(client, output),
            Self::Build(args) => args.build(output),
            Self::Deploy(args) => args.run(&client()?, output),
            Self::Dev(args) => args.run(),
            Self::Serve(args) => args.run(),
            Self::Migrate(args) => args.migrate(output),
            Self::Doctor(args) => args.run(client(), output),
            Self::Component(command) => command.run(&client()?, output),
            Self::Template(command) => command.run(client, output),
            Self::Task(command) => command.run(&client()?, output),
            Self::Bulk(command) => command.run(&client()?, output),
            Self::Step(command) => command.run(&client()?, output),
            Self::Dlq(command) => command.run(&client()?, output),
            Self::Schedule(command) => command.run(&client()?, output),
            Self::Event(command) => command.run(&client()?, output),
            Self::Worker(command) => command.run(&client()?, output),
            Self::Node(command) => command.run(&client()?, output),
            Self::Auth(command) => command.run(output),
            Self::Config(command) => command.run(output),
            Self::Profile(command) => command.run(output),
            Self::Replay(args) => args.run(output),
            Self::Mcp(args) => args.run(client()?),
            Self::Schema { file } => file.print(),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut crate::Cli::command(), "stepwell", &mut script);
                crate::output::say(String::from_utf8_lossy(&script));
                Ok(())
            }
            Self::Compile { memory_mb, seconds } => stepwell_sandbox::compile_in_this_process(memory_mb, seconds),
        }
    }
}

/// What an operator's action leaves in the audit.
#[derive(clap::Args, serde::Serialize)]
pub(crate) struct Why {
    /// Why, for the audit
    #[arg(long, default_value = "no reason given")]
    reason: String,
    /// Who, for the audit [default: $USER]
    #[arg(long, value_name = "NAME", default_value_t = user(), hide_default_value = true)]
    by: String,
}

/// Asks on a terminal, and fails unless the answer is yes. Returns false if there is nobody to ask.
fn confirm(question: &str) -> Result<bool> {
    if !(std::io::stdin().is_terminal() && std::io::stderr().is_terminal()) {
        return Ok(false);
    }
    eprint!("{question} [y/N] ");
    let mut answer = String::new();
    std::io::stdin().read_line(&mut answer)?;
    ensure!(["y", "yes"].contains(&answer.trim().to_lowercase().as_str()), "nothing was changed");
    Ok(true)
}

/// Who the history will name.
fn user() -> String {
    std::env::var("USER").ok().filter(|user| !user.is_empty()).unwrap_or_else(|| "cli".into())
}

/// A flag's JSON, or that of `@FILE`, or of `@-` for standard input. Also says which, for messages.
fn read_json<'a>(flag: &'a str, argument: &'a str) -> Result<(&'a str, Json)> {
    let (origin, bytes) = match argument.strip_prefix('@') {
        Some("-") => ("standard input", read_input(Path::new("-"))?),
        Some(file) => (file, read(Path::new(file))?),
        None => (flag, argument.into()),
    };
    let parse = || anyhow::Ok(Json::parse(decode(&bytes)?.into())?);
    Ok((origin, parse().with_context(|| format!("{origin} is not JSON, such as '{{\"name\": \"Ada\"}}'"))?))
}

/// A file, or standard input for `-`.
fn read_input(file: &Path) -> Result<Vec<u8>> {
    if file != Path::new("-") {
        return read(file);
    }
    let mut bytes = Vec::new();
    std::io::stdin().read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn read(file: &Path) -> Result<Vec<u8>> {
    std::fs::read(file).with_context(|| format!("cannot read {}", file.display()))
}
