use std::path::Path;

use console::style;
use stepwell_model::fault::{Fault, Location};

use super::{Output, printable, tell};

impl Output {
    /// Shows people each as a compiler would, so that an editor can jump to it.
    pub(crate) fn faults(self, file: &Path, faults: &[Fault]) {
        if self.json {
            return;
        }
        let here = std::env::current_dir().unwrap_or_default();
        let file = printable(&file.strip_prefix(here).unwrap_or(file).to_string_lossy());
        for fault in faults {
            let label = style(format!("{}:", fault.severity)).for_stderr().bold();
            let label = if fault.is_error() { label.red() } else { label.yellow() };
            let (message, hint, Location { line, column }) =
                (printable(&fault.message), printable(&fault.hint), fault.location);
            tell(format_args!("{label} {message}\n  --> {file}:{line}:{column}\n  help: {hint}\n"));
        }
    }

    /// People have been shown the faults already; JSON has only this.
    pub(crate) fn describe_errors(self, file: &Path, faults: &[Fault]) -> String {
        let errors: Vec<_> = faults.iter().filter(|fault| fault.is_error()).collect();
        match self.json {
            true => errors.iter().map(|fault| format!("{}: {fault}", file.display())).collect::<Vec<_>>().join("\n"),
            false => format!("{} has {}", file.display(), count(errors.len(), "error")),
        }
    }
}

pub(crate) fn count(number: usize, thing: &str) -> String {
    format!("{number} {thing}{}", if number == 1 { "" } else { "s" })
}
