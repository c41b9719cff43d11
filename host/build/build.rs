//! Embeds the WIT, the SDKs, the build drivers and the scaffolds, as no registry has them.

use std::fmt::Write as _;
use std::path::Path;
use std::{env, fs, io};

const EMBEDDED: [&str; 6] = ["wit", "sdk", "guests/python", "guests/ruby", "guests/typescript", "host/build/scaffolds"];

/// What tools leave behind in a checkout.
const LITTER: [&str; 4] = ["target", "node_modules", "__pycache__", "dist"];

/// What only the SDKs' own checks need.
const CHECKS: [&str; 5] = ["test", "tests", "spec", "check", "Cargo.lock"];

fn main() -> io::Result<()> {
    let mut table = String::from("&[\n");
    for folder in EMBEDDED {
        println!("cargo::rerun-if-changed=../../{folder}");
        list(folder, &mut table)?;
    }
    fs::write(Path::new(&env::var("OUT_DIR").map_err(io::Error::other)?).join("kit.rs"), table + "]")
}

fn list(folder: &str, table: &mut String) -> io::Result<()> {
    let mut entries: Vec<_> = fs::read_dir(Path::new("../..").join(folder))?.collect::<Result<_, _>>()?;
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        let name = entry.file_name().to_string_lossy().into_owned();
        let (path, kind) = (format!("{folder}/{name}"), entry.file_type()?);
        let is_check = CHECKS.contains(&name.as_str()) && !folder.contains("scaffolds");
        if is_check || LITTER.contains(&name.as_str()) || (name.starts_with('.') && kind.is_dir()) {
            continue;
        }
        if entry.path().is_dir() {
            list(&path, table)?;
        } else {
            let source = format!("concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/../../\", {path:?})");
            writeln!(table, "({path:?}, include_bytes!({source})),").map_err(io::Error::other)?;
        }
    }
    Ok(())
}
