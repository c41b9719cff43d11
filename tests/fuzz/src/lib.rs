//! What must hold of each parser, for any input.
//!
//! `make fuzz` has libFuzzer search for an input that breaks a rule. `make test` tries seeded changes to the same samples.

mod targets;

#[cfg(test)]
mod tests;

use targets::{address, expression, fuse, json, origin, recording, schema, template};

pub struct Target {
    pub name: &'static str,
    /// Valid inputs to start from.
    pub samples: fn() -> Vec<Vec<u8>>,
    /// Panics if a rule is broken. `None` is an input that was refused, as most should be.
    pub check: fn(&[u8]) -> Option<()>,
}

pub const TARGETS: &[Target] = &[
    Target { name: "template", samples: template::samples, check: template::check },
    Target { name: "expression", samples: expression::samples, check: expression::check },
    Target { name: "json", samples: json::samples, check: json::check },
    Target { name: "schema", samples: schema::samples, check: schema::check },
    Target { name: "origin", samples: origin::samples, check: origin::check },
    Target { name: "address", samples: address::samples, check: address::check },
    Target { name: "recording", samples: recording::samples, check: recording::check },
    Target { name: "fuse", samples: fuse::samples, check: fuse::check },
];
