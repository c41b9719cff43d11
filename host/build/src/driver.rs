//! Builds Python, TypeScript and Ruby. Each has a driver in `guests/LANGUAGE`, written where its toolchain's own API
//! is, and all take the same arguments. `docs/architecture.md` has the protocol.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use stepwell_model::component::Digest;

use crate::error::{BuildError, Doing};
use crate::kit::Kit;
use crate::{ComponentSpec, Language, Mode, Project, Sources, write_if_changed};

impl Language {
    /// The program that builds for this language, and how to get it.
    pub fn build_tool(self) -> (&'static str, &'static str) {
        match self {
            Self::Rust => ("cargo", "install Rust with rustup"),
            Self::Python => ("python3", "install Python 3.11 or later"),
            Self::TypeScript | Self::Ruby => ("node", "install Node.js 20 or later, with npm"),
        }
    }

    pub fn find_build_tool(self) -> Result<std::path::PathBuf, BuildError> {
        let (tool, remedy) = self.build_tool();
        which::which(tool).map_err(|_| BuildError::MissingTool { tool, remedy })
    }
}

pub(crate) fn build(
    project: &Project,
    component: &ComponentSpec,
    mode: Mode,
    cache: &Path,
    output: &Path,
) -> Result<(), BuildError> {
    let language = component.language;
    let kit = Kit::driver(language);
    let kit_dir = cache.join("kits").join(format!("{language}-{}", kit.fingerprint()));

    // The output's digest is part of the stamp, so one that was deleted or replaced is built again.
    let inputs = Sources::of(&project.dir).inputs(language, &project.templates);
    let stamp = |wasm: &[u8]| format!("{kit_dir:?} {:?} {mode:?} {inputs} {}", component.source, Digest::of(wasm));
    let stamp_file = cache.join("stamps").join(Digest::of(output.as_os_str().as_encoded_bytes()).hex());
    if fs::read(output).is_ok_and(|wasm| fs::read_to_string(&stamp_file).is_ok_and(|old| old == stamp(&wasm))) {
        return Ok(());
    }

    kit.unpack(&kit_dir)?;
    let toolchain = cache.join("toolchains").join(language.as_str());
    fs::create_dir_all(&toolchain).doing("create", &toolchain)?;
    let (tool, built) = (language.find_build_tool()?, toolchain.join("built.wasm"));
    let script = if language == Language::Python { "build.py" } else { "build.mjs" };
    let status = Command::new(&tool)
        .arg(kit_dir.join("guests").join(language.as_str()).join(script))
        .args([Path::new("--project"), &project.dir, Path::new("--source"), &component.source])
        .args([Path::new("--cache"), &toolchain, Path::new("--out"), &built])
        .args((mode == Mode::Quick).then_some("--quick"))
        .current_dir(&project.dir)
        .stdin(Stdio::null())
        .stdout(std::io::stderr())
        .status()
        .doing("run", &tool)?;
    if !status.success() {
        return Err(BuildError::Failed(component.name.clone()));
    }
    let wasm = fs::read(&built).doing("read", &built)?;
    fs::remove_file(&built).doing("remove", &built)?;
    write_if_changed(output, &wasm)?;
    write_if_changed(&stamp_file, stamp(&wasm).as_bytes())
}
