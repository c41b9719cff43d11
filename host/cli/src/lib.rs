//! The `stepwell` command. It is a library too, so that tests and benchmarks can start its PostgreSQL.

mod client;
mod commands;
mod config;
mod logging;
mod node;
mod output;
mod reload;
mod zone_data;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};

use crate::client::Choice;
use crate::commands::Command;
use crate::output::Output;

/// Runs workflows whose steps are sandboxed WebAssembly components, on PostgreSQL.
#[derive(Parser)]
#[command(name = "stepwell", version, max_term_width = 110)]
#[command(after_help = "To begin:
  stepwell new hello --lang rust
  stepwell dev hello
  stepwell task submit hello/greet --context '{\"name\": \"Ada\"}' --wait")]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Print one JSON value and nothing else
    #[arg(long, global = true, help_heading = "Global options")]
    json: bool,

    #[command(flatten)]
    choice: Choice,
}

impl Cli {
    fn with_examples() -> clap::Command {
        commands::with_examples(Self::command(), "")
    }
}

/// 0 if all went well, 1 if the thing asked for failed, 2 for wrong usage.
pub fn main() -> ExitCode {
    let parsed = Cli::with_examples().try_get_matches().and_then(|matches| Cli::from_arg_matches(&matches));
    let cli = parsed.unwrap_or_else(|error| {
        if error.use_stderr() && std::env::args_os().any(|argument| argument == "--json") {
            output::say(serde_json::json!({"error": {"code": "USAGE", "message": error.to_string()}}));
        }
        error.exit()
    });
    let output = Output { json: cli.json };
    match cli.command.run(&cli.choice, output) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            output.failure(&error);
            ExitCode::FAILURE
        }
    }
}
