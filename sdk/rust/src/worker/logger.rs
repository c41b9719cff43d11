//! Takes what a handler's thread gives the `log` crate to its step's log.

use std::cell::RefCell;
use std::io::Write;
use std::sync::Arc;

use log::{Level, LevelFilter, Log, Metadata, Record};

use super::mailbox::Mailbox;

thread_local! {
    /// Of the step whose handler this thread is running.
    static STEP: RefCell<Option<Arc<Mailbox>>> = const { RefCell::new(None) };
}

/// Wraps the application's logger. What a handler logs goes to its step, and all else to that logger.
///
/// ```
/// # struct Own;
/// # impl log::Log for Own {
/// #     fn enabled(&self, _: &log::Metadata<'_>) -> bool { true }
/// #     fn log(&self, _: &log::Record<'_>) {}
/// #     fn flush(&self) {}
/// # }
/// static LOGGER: stepwell::worker::StepLogger<Own> = stepwell::worker::StepLogger(Own);
///
/// log::set_logger(&LOGGER).unwrap();
/// log::set_max_level(log::LevelFilter::Info);
/// ```
pub struct StepLogger<L>(pub L);

fn step() -> Option<Arc<Mailbox>> {
    // A line may come from another thread-local's destructor.
    STEP.try_with(|step| step.borrow().clone()).ok().flatten()
}

impl<L: Log> Log for StepLogger<L> {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        step().is_some() || self.0.enabled(metadata)
    }

    fn log(&self, record: &Record<'_>) {
        let Some(mailbox) = step() else { return self.0.log(record) };
        let level = match record.level() {
            Level::Error => "error",
            Level::Warn => "warn",
            Level::Info => "info",
            Level::Debug => "debug",
            Level::Trace => "trace",
        };
        mailbox.log(level, record.args().to_string());
    }

    fn flush(&self) {
        self.0.flush();
    }
}

/// `work` must not unwind.
pub(super) fn capturing<T>(mailbox: &Arc<Mailbox>, work: impl FnOnce() -> T) -> T {
    STEP.set(Some(mailbox.clone()));
    let outcome = work();
    STEP.set(None);
    outcome
}

pub(super) fn install_if_none() {
    if log::set_logger(&StepLogger(Stderr)).is_ok() {
        log::set_max_level(LevelFilter::Trace);
    }
}

/// For the worker's own lines, and anyone's warnings.
struct Stderr;

impl Log for Stderr {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.level() <= if metadata.target().starts_with("stepwell::") { Level::Info } else { Level::Warn }
    }

    fn log(&self, record: &Record<'_>) {
        if self.enabled(record.metadata()) {
            // A server's message may quote a handler's text, which a terminal must not obey.
            let text = record.args().to_string().replace(char::is_control, " ");
            _ = writeln!(std::io::stderr(), "{} {text}", record.level());
        }
    }

    fn flush(&self) {}
}
