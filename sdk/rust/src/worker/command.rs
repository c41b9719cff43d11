//! The worker as a command.

use std::io::Write;
use std::process::ExitCode;
use std::time::Duration;

use stepwell_client::Client;

use super::Worker;
use crate::Handlers;

const USAGE: &str = "\
Runs this program's handlers for the steps of one queue.

Arguments: NAMESPACE/QUEUE [OPTIONS]

  --concurrency N    How many handlers run at once [default: 10]
  --url URL          The server [default: $STEPWELL_URL, or http://127.0.0.1:8080]
  --drain-seconds N  How long handlers may go on after SIGTERM or SIGINT [default: 30]
  --name NAME        What lists and the audit show [default: HOST:PID]

The key is in STEPWELL_API_KEY, or a token in STEPWELL_TOKEN.";

/// Is a whole `main`: it reads the command line, and runs a worker until SIGTERM or SIGINT.
///
/// It gives 0 after a drain, 1 if the worker could not start, and 2 for wrong usage.
pub fn main(handlers: Handlers) -> ExitCode {
    let arguments = Vec::from_iter(std::env::args_os().skip(1).map(|argument| argument.to_string_lossy().into_owned()));
    if arguments.iter().any(|argument| argument == "--help" || argument == "-h") {
        _ = writeln!(std::io::stdout(), "{USAGE}");
        return ExitCode::SUCCESS;
    }
    let worker = match parse(&arguments, handlers) {
        Ok(worker) => worker,
        Err(problem) => {
            eprintln!("error: {problem}\n\n{USAGE}");
            return ExitCode::from(2);
        }
    };
    match worker.stop_on_signals().start().and_then(|running| running.blocking_wait()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn parse(arguments: &[String], handlers: Handlers) -> Result<Worker, String> {
    let mut worker = Worker::new("", handlers);
    let mut arguments = arguments.iter().map(String::as_str);
    while let Some(argument) = arguments.next() {
        let (flag, attached) = argument.split_once('=').map_or((argument, None), |(flag, value)| (flag, Some(value)));
        let mut value = || attached.or_else(|| arguments.next()).ok_or(format!("{flag} needs a value"));
        worker = match flag {
            "--concurrency" => {
                worker.concurrency(value()?.parse().map_err(|_| format!("{flag} takes a whole number"))?)
            }
            "--url" => worker.client(Client::new(value()?).map_err(|error| error.to_string())?.credential_from_env()),
            "--drain-seconds" => {
                let drain = value()?.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
                worker.drain(drain.ok_or(format!("{flag} takes a number of seconds"))?)
            }
            "--name" => worker.name(value()?),
            _ if flag.starts_with('-') => return Err(format!("there is no option {flag}")),
            _ if !worker.queue.is_empty() => return Err("a worker serves one queue; start another for the next".into()),
            _ => Worker { queue: argument.into(), ..worker },
        };
    }
    if worker.queue.is_empty() {
        return Err("name the queue, as in shop/images".into());
    }
    worker.check().map_err(|error| error.to_string())?;
    Ok(worker)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(line: &str) -> Result<Worker, String> {
        parse(&Vec::from_iter(line.split_whitespace().map(String::from)), &[])
    }

    #[test]
    fn options_come_in_any_order_and_either_form() {
        let worker =
            parsed("--name=a=b shop/images --concurrency 3 --drain-seconds 0.5 --url http://localhost:9").unwrap();
        assert_eq!((&*worker.queue, &*worker.name, worker.concurrency), ("shop/images", "a=b", 3));
        assert_eq!((worker.drain.as_millis(), worker.client.unwrap().url().port()), (500, Some(9)));
    }

    #[test]
    fn wrong_usage_says_what_is_wrong() {
        for (line, expected) in [
            ("", "name the queue"),
            ("images", "NAMESPACE/QUEUE"),
            ("a/b c/d", "one queue"),
            ("a/b --concurrency 0", "from 1 to"),
            ("a/b --concurrency", "needs a value"),
            ("a/b --drain-seconds -1", "number of seconds"),
            ("a/b --url nowhere", "no server address"),
            ("a/b --slots 2", "no option --slots"),
        ] {
            assert!(parsed(line).is_err_and(|problem| problem.contains(expected)), "{line}");
        }
    }
}
