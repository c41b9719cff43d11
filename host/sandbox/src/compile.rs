//! Compiling happens in a child process, because a crafted component can make Cranelift use any amount of memory or
//! time, and a thread cannot be stopped.

use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use rustix::process::{Resource, Rlimit, setrlimit};
use stepwell_model::limits::Limits;
use stepwell_model::text::shorten;
use tokio::io::AsyncWriteExt;
use tokio::process::Command;

use crate::{LoadError, config};

/// The child's exit status for input that is no valid component.
const INVALID: i32 = 65;

/// A command that hands its two further arguments to [`compile_in_this_process`].
#[derive(Debug, Clone)]
pub struct Compiler {
    pub program: PathBuf,
    pub args: Vec<OsString>,
}

impl Compiler {
    pub(crate) async fn compile(&self, code: &[u8], limits: &Limits) -> Result<Vec<u8>, LoadError> {
        let mut child = Command::new(&self.program)
            .args(&self.args)
            .args([limits.compile_memory_mb.to_string(), limits.compile_seconds.to_string()])
            .env_clear()
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .kill_on_drop(true)
            .spawn()?;
        let finished = async {
            if let Some(mut input) = child.stdin.take() {
                // If the child has died, its status says more than the broken pipe.
                _ = input.write_all(code).await;
            }
            child.wait_with_output().await
        };
        let Ok(finished) = tokio::time::timeout(Duration::from_secs(limits.compile_seconds), finished).await else {
            return Err(LoadError::TooCostly(format!("{} s (`limits.compile_seconds`)", limits.compile_seconds)));
        };
        let finished = finished?;
        let complaint = String::from_utf8_lossy(&finished.stderr);
        let complaint = shorten(complaint.trim(), 1000).into_owned();
        match finished.status.code() {
            Some(0) => Ok(finished.stdout),
            Some(INVALID) => Err(LoadError::Invalid(complaint)),
            _ if complaint.contains("memory") || complaint.contains("thread pool") => {
                Err(LoadError::TooCostly(format!("{} MiB (`limits.compile_memory_mb`)", limits.compile_memory_mb)))
            }
            _ => Err(io::Error::other(format!("the compiler ended with {}: {complaint}", finished.status)).into()),
        }
    }
}

/// The child's side: reads a component from standard input, writes its code to standard output, and exits.
pub fn compile_in_this_process(memory_mb: u64, seconds: u64) -> ! {
    let compile = || -> io::Result<i32> {
        let limit = |amount| Rlimit { current: Some(amount), maximum: None };
        let cores = std::thread::available_parallelism()?.get() as u64;
        // Each fails only where a lower limit is in force already. The second ends a child that outlives its parent.
        _ = setrlimit(Resource::Data, limit(memory_mb << 20));
        _ = setrlimit(Resource::Cpu, limit(seconds.saturating_mul(cores) + 1));
        // Running steps come first.
        _ = rustix::process::nice(10);

        let mut code = Vec::new();
        io::stdin().read_to_end(&mut code)?;
        let engine = wasmtime::Engine::new(&config::for_compiling()).map_err(io::Error::other)?;
        match engine.precompile_component(&code) {
            Ok(compiled) => io::stdout().write_all(&compiled).and_then(|()| io::stdout().flush()).map(|()| 0),
            Err(error) if error.is::<wasmtime::OutOfMemory>() => Err(io::ErrorKind::OutOfMemory.into()),
            Err(error) => write!(io::stderr(), "{error:#}").map(|()| INVALID),
        }
    };
    std::process::exit(compile().unwrap_or_else(|error| {
        eprintln!("{error}");
        1
    }))
}
