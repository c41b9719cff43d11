//! Finds the machine's time zone data.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;

use jiff::tz::TimeZoneDatabase;
use stepwell_model::schedule::zones;

pub(crate) fn offer_to_schedules() {
    let dir = PathBuf::from(std::env::var_os("TZDIR").unwrap_or("/usr/share/zoneinfo".into()));
    let first_line = |name| BufReader::new(File::open(dir.join(name)).ok()?).lines().next()?.ok();
    // Linux has the first, as `# version 2026b`, and macOS the second.
    if let Some(line) = ["tzdata.zi", "+VERSION"].into_iter().find_map(first_line) {
        zones::offer(line.trim_start_matches("# version").trim(), || TimeZoneDatabase::from_dir(&dir).ok());
    }
}
