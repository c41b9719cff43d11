//! The same handlers, as a worker's command.

#[path = "lib.rs"]
mod handlers;

fn main() -> std::process::ExitCode {
    stepwell::worker::main(handlers::STEPWELL_HANDLERS)
}
