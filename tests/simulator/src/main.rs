//! The `simulate` command.

use std::process::ExitCode;
use std::time::Instant;

use stepwell_simulator::{Failure, History, Seen, Simulator, search};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const USAGE: &str = "usage: simulate [--seeds N] [--from SEED]\n       simulate --replay FILE";

fn main() -> ExitCode {
    match run() {
        Ok(Ok(())) => ExitCode::SUCCESS,
        Ok(Err(failure)) => {
            print!("{failure}");
            ExitCode::FAILURE
        }
        Err(why) => {
            eprintln!("error: {why}\n{USAGE}");
            ExitCode::from(2)
        }
    }
}

fn run() -> Result<Result<(), Failure>, String> {
    let (mut seeds, mut from) = (10_000, 0_u64);
    let mut arguments = std::env::args().skip(1);
    while let Some(flag) = arguments.next() {
        let value = arguments.next().unwrap_or_default();
        let number = || value.parse().map_err(|_| format!("`{flag}` takes a whole number, not `{value}`"));
        match flag.as_str() {
            "--seeds" => seeds = number()?,
            "--from" => from = number()?,
            "--replay" => {
                let text =
                    std::fs::read_to_string(&value).map_err(|error| format!("cannot read `{value}`: {error}"))?;
                return Ok(replay(text.parse()?));
            }
            _ => return Err(format!("there is no flag `{flag}`")),
        }
    }
    let end = from.checked_add(seeds).filter(|end| *end < 1 << 63).ok_or("seeds must be below 2^63")?;
    let began = Instant::now();
    Ok(search(from..end).map(|coverage| {
        Seen::ALL.iter().for_each(|&seen| println!("{:>12}  {seen:?}", coverage.count(seen)));
        println!("{seeds} histories from seed {from} in {:.1} s, with no violation", began.elapsed().as_secs_f64());
    }))
}

/// Prints each commit, with the tasks that it has changed.
fn replay(history: History) -> Result<(), Failure> {
    let (transcript, checked) = Simulator::default().replay(&history);
    transcript.to_string().lines().for_each(|line| println!("# {line}"));
    checked.map_err(|violation| Failure { violation, history })
}
