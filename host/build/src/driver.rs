//! Builds Python, TypeScript and Ruby. Each has a driver in `guests/LANGUAGE`, written where its toolchain's own API
//! is, and all take the same arguments. `docs/architecture.md` has the protocol.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime};

use stepwell_model::component::Digest;

use crate::error::{BuildError, Doing};
use crate::kit::Kit;
use crate::{ComponentSpec, Language, Mode, Project, RustToolchain, Sources, fuse, lock, write_if_changed};

/// The status with which a driver asks to be run again with `--rustc`. So other projects need no Rust.
const NEEDS_RUST: i32 = 69;

pub(crate) fn build(
    project: &Project,
    component: &ComponentSpec,
    mode: Mode,
    cache: &Path,
    output: &Path,
) -> Result<(), BuildError> {
    let language = component.language;
    let kit = Kit::driver(language);
    let kit_name = format!("{language}-{}", kit.fingerprint());

    // The other interpreters are one module already, and a quick build's time goes on loading its source.
    let is_fused = language == Language::Python && mode == Mode::Release;
    let linker = if is_fused { fuse::SOURCE } else { "" };

    // Kept by what it was made from, so that an unchanged project is not built again, even in another checkout.
    let entry = component.source.strip_prefix(&project.dir).unwrap_or(&component.source);
    let inputs = Sources::of(&project.dir).inputs(&project.templates);
    let builds = cache.join("builds").join(format!("{language}-{mode:?}").to_lowercase());
    let built = builds.join(Digest::of(format!("{kit_name} {entry:?} {inputs}{linker}").as_bytes()).hex());
    if fs::File::open(&built).and_then(|kept| kept.set_modified(SystemTime::now())).is_err() {
        let (kit_dir, toolchain) =
            (cache.join("kits").join(kit_name), cache.join("toolchains").join(language.as_str()));
        kit.unpack(&kit_dir)?;
        for dir in [&builds, &toolchain] {
            fs::create_dir_all(dir).doing("create", dir)?;
        }
        forget_old(&builds);
        remove_abandoned(&toolchain);

        let (tool, partial) = (language.find_build_tool()?, builds.join("partial.wasm"));
        let script = if language == Language::Python { "build.py" } else { "build.mjs" };
        let mut driver = Command::new(&tool);
        driver
            .arg(kit_dir.join("guests").join(language.as_str()).join(script))
            .args([Path::new("--project"), &project.dir, Path::new("--source"), &component.source])
            .args([Path::new("--cache"), &toolchain, Path::new("--out"), &partial])
            .args((mode == Mode::Quick).then_some("--quick"))
            .current_dir(&project.dir)
            .stdin(Stdio::null())
            .stdout(std::io::stderr());
        let mut status = driver.status().doing("run", &tool)?;
        if status.code() == Some(NEEDS_RUST) {
            status = driver.arg("--rustc").arg(rustc(cache, &project.dir)?).status().doing("run", &tool)?;
        }
        if !status.success() {
            return Err(BuildError::Failed(component.name.clone()));
        }
        if is_fused {
            let fused = fuse::fuse(&fs::read(&partial).doing("read", &partial)?)?;
            fs::write(&partial, fused).doing("write", &partial)?;
        }
        fs::rename(&partial, &built).doing("keep", &partial)?;
    }
    write_if_changed(output, &fs::read(&built).doing("read", &built)?)
}

/// The compiler that a Rust project in `dir` would be built with.
fn rustc(cache: &Path, dir: &Path) -> Result<PathBuf, BuildError> {
    Language::Rust.find_build_tool()?;
    // A Rust project's build may be installing the same one.
    let _lock = lock(cache, Language::Rust)?;
    Ok(match RustToolchain::ensure(cache, dir)? {
        RustToolchain::Installed => "rustc".into(),
        RustToolchain::Private(rustc) => rustc,
    })
}

/// Each is tens of megabytes, and `dev` makes one for every save. Those used longest ago go.
fn forget_old(builds: &Path) {
    const KEPT: usize = 8;
    let mut files: Vec<_> = fs::read_dir(builds).into_iter().flatten().flatten().collect();
    files.sort_by_cached_key(|file| std::cmp::Reverse(file.metadata().and_then(|metadata| metadata.modified()).ok()));
    files.iter().skip(KEPT).for_each(|file| _ = fs::remove_file(file.path()));
}

/// A driver that is killed, as by a save under `dev`, leaves its scratch folders.
fn remove_abandoned(toolchain: &Path) {
    const LONGEST_BUILD: Duration = Duration::from_secs(3600);
    for entry in fs::read_dir(toolchain).into_iter().flatten().flatten() {
        let age = entry.metadata().ok().and_then(|metadata| metadata.modified().ok()?.elapsed().ok());
        if entry.file_name().as_encoded_bytes().starts_with(b"scratch-") && age > Some(LONGEST_BUILD) {
            _ = fs::remove_dir_all(entry.path());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_old_scratch_folders_are_removed() {
        let toolchain = tempfile::tempdir().unwrap();
        let folders = ["scratch-old", "tools-old", "scratch-new"].map(|name| toolchain.path().join(name));
        folders.iter().for_each(|folder| fs::create_dir(folder).unwrap());
        for folder in &folders[..2] {
            fs::File::open(folder).unwrap().set_modified(SystemTime::UNIX_EPOCH).unwrap();
        }
        remove_abandoned(toolchain.path());
        assert_eq!(folders.map(|folder| folder.exists()), [false, true, true]);
    }
}
