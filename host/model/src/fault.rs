//! What is wrong with a file, and where.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::words::word_enum;

word_enum! {
    pub enum Severity {
        Error = "error",
        Warning = "warning",
    }
}

/// Both count from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Location {
    pub line: usize,
    pub column: usize,
}

impl Location {
    pub const START: Self = Self { line: 1, column: 1 };
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Fault {
    pub severity: Severity,
    #[serde(flatten)]
    pub location: Location,
    pub message: String,
    pub hint: String,
}

impl Fault {
    pub fn error(location: Location, message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self { severity: Severity::Error, location, message: message.into(), hint: hint.into() }
    }

    pub fn warning(location: Location, message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(location, message, hint) }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Location { line, column } = self.location;
        write!(f, "line {line}, column {column}: {}; {}", self.message, self.hint)
    }
}

/// Everything found in one file, so that one round of fixes is enough.
#[derive(Debug, Default)]
pub struct Faults {
    found: Vec<Fault>,
    errors: usize,
}

impl Faults {
    /// Of each severity. Nobody reads more, and a generated file could have millions.
    const KEPT: usize = 200;

    /// Takes a closure because a good hint is costly to find, and wasted on a fault that is not kept.
    pub(crate) fn error(&mut self, location: Location, message: impl Into<String>, hint: impl FnOnce() -> String) {
        if self.errors < Self::KEPT {
            self.push(Fault::error(location, message, hint()));
        }
    }

    pub(crate) fn warning(&mut self, location: Location, message: impl Into<String>, hint: impl FnOnce() -> String) {
        if self.found.len() - self.errors < Self::KEPT {
            self.push(Fault::warning(location, message, hint()));
        }
    }

    pub(crate) fn push(&mut self, fault: Fault) {
        // An alias brings its anchor's faults with it each time.
        if !self.found.contains(&fault) {
            self.errors += usize::from(fault.is_error());
            self.found.push(fault);
        }
    }

    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    pub(crate) fn count(&self) -> usize {
        self.found.len()
    }

    /// In the file's order.
    pub fn into_sorted(mut self) -> Vec<Fault> {
        self.found.sort_by_key(|fault| fault.location);
        // A template's default is checked with each step that takes it.
        self.found.dedup();
        self.found
    }
}

impl FromIterator<Fault> for Faults {
    fn from_iter<I: IntoIterator<Item = Fault>>(all: I) -> Self {
        let mut faults = Self::default();
        all.into_iter().for_each(|fault| faults.push(fault));
        faults
    }
}
