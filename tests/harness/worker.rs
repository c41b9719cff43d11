//! A language's conformance handlers, run natively as a worker of the queue `test/jobs`.

use std::process::{Child, Command, ExitStatus};

use rustix::process::{Pid, Signal, kill_process};
use stepwell_build::Language;

use super::process::end_with_this_process;
use super::{Run, repository, until, without_proxies};

/// It ends when it is dropped.
pub(crate) struct Worker(Child);

impl Worker {
    pub(crate) fn start(language: Language, url: &str, concurrency: u32) -> Self {
        let command = || Command::new(repository().join(format!("guests/conformance/{}/worker", language.as_str())));
        command().arg("--prepare").run().succeeded();
        let mut worker = command();
        worker.args(["test/jobs", "--concurrency", &concurrency.to_string()]).env("STEPWELL_URL", url);
        end_with_this_process(without_proxies(&mut worker));
        Self(worker.spawn().unwrap())
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }

    pub(crate) fn wait_for_exit(&mut self) -> ExitStatus {
        until("the worker ends", || self.0.try_wait().unwrap())
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

/// The same steps, each on that queue. They must be written in flow style, or as JSON.
pub(crate) fn on_workers(template: &str) -> String {
    template.replace(" handler: ", " worker: jobs, handler: ").replace(r#""handler":"#, r#""worker":"jobs","handler":"#)
}
