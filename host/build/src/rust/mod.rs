//! Builds a Rust crate as a component.

mod toolchain;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde::Deserialize;
pub use toolchain::RustToolchain;

use crate::error::{BuildError, Doing};
use crate::{ComponentSpec, Language, Mode, write_if_changed};

const TARGET: &str = "wasm32-wasip2";

/// Fewer functions and imports make each instance cheaper, and each build slower. The user's own variables win.
const WHOLE_PROGRAM: [(&str, &str); 2] =
    [("CARGO_PROFILE_RELEASE_LTO", "true"), ("CARGO_PROFILE_RELEASE_CODEGEN_UNITS", "1")];

#[derive(Deserialize)]
struct Workspace {
    workspace_root: PathBuf,
    packages: Vec<Package>,
}

#[derive(Deserialize)]
struct Package {
    name: String,
    manifest_path: PathBuf,
    targets: Vec<Target>,
}

#[derive(Deserialize)]
struct Target {
    name: String,
    crate_types: Vec<String>,
}

pub(crate) fn build(component: &ComponentSpec, mode: Mode, cache: &Path, output: &Path) -> Result<(), BuildError> {
    let program = Language::Rust.find_build_tool()?;
    let toolchain = RustToolchain::ensure(cache, &component.source)?;
    // All projects share one target folder, which spares each new one a minute of compiling wit-bindgen.
    let target_dir = cache.join("rust-target");
    let cargo = |args: &[&str]| {
        let mut command = Command::new(&program);
        command.args(args).current_dir(&component.source).env("CARGO_TARGET_DIR", &target_dir);
        if mode == Mode::Release {
            command.envs(WHOLE_PROGRAM.into_iter().filter(|(name, _)| std::env::var_os(name).is_none()));
        }
        if let RustToolchain::Private(rustc) = &toolchain {
            command.env("RUSTC", rustc);
        }
        let finished = command.stdin(Stdio::null()).stderr(Stdio::inherit()).output().doing("run", &program)?;
        finished.status.success().then_some(finished.stdout).ok_or_else(|| BuildError::Failed(component.name.clone()))
    };

    let manifest = component.source.join("Cargo.toml");
    let problem = |problem: String| BuildError::Manifest { path: manifest.clone(), problem };
    let metadata = cargo(&["metadata", "--no-deps", "--format-version=1"])?;
    let workspace: Workspace = serde_json::from_slice(&metadata).map_err(|error| problem(error.to_string()))?;
    let library = (workspace.packages.iter().filter(|package| package.manifest_path == manifest))
        .flat_map(|package| &package.targets)
        .find(|target| target.crate_types.iter().any(|kind| kind == "cdylib"))
        .ok_or_else(|| problem("a component needs `crate-type = [\"cdylib\"]` under `[lib]`".into()))?;

    // Cargo knows a workspace's own crates by name and relative path, and trusts file times. It would take one
    // project's `hello` for another's, so a crate that another workspace built last is cleaned out first.
    let root = workspace.workspace_root.as_os_str().as_encoded_bytes();
    for package in &workspace.packages {
        let owner = target_dir.join("owners").join(&package.name);
        if fs::read(&owner).is_ok_and(|last| last != root) {
            cargo(&["clean", "--quiet", "--release", "--target", TARGET, "--package", &package.name])?;
        }
        write_if_changed(&owner, root)?;
    }

    cargo(&["build", "--lib", "--release", "--target", TARGET])?;
    let built = target_dir.join(TARGET).join("release").join(format!("{}.wasm", library.name.replace('-', "_")));
    write_if_changed(output, &fs::read(&built).doing("read", &built)?)
}
