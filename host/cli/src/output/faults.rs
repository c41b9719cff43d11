use std::path::Path;

use console::style;
use stepwell_model::fault::{Fault, Location};

use super::{printable, tell};

/// Shows each as a compiler would, so that an editor can jump to it.
pub(crate) fn show_faults(file: &Path, faults: &[Fault]) {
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
