//! Projects in each language.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use stepwell_build::{Language, Mode, Project, Sources};
use stepwell_model::component::Digest;

use super::process::QUICK_RUST;
use super::{Run, repository, stepwell};

/// The file of one of the Rust components in `guests/`.
pub(crate) fn guest(name: &str) -> PathBuf {
    static BUILT: LazyLock<PathBuf> = LazyLock::new(build_rust_guests);
    BUILT.join(format!("{name}.wasm"))
}

/// Cargo goes by the times of files, and would take a minute over each new checkout. This goes by their contents.
fn build_rust_guests() -> PathBuf {
    let guests = repository().join("guests");
    let folders = ["guests", "sdk/rust/src", "sdk/rust/macros", "wit", "host/build"];
    let sources = folders.map(|folder| Sources::of(&repository().join(folder)).edits());
    let files =
        ["guests/Cargo.lock", "sdk/rust/Cargo.toml"].map(|file| fs::read_to_string(repository().join(file)).unwrap());
    let compiler = Command::new("rustc").arg("--version").run().succeeded().stdout;
    let inputs = Digest::of((sources.concat() + &files.concat() + &compiler).as_bytes());
    let kept = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("guests-{}", inputs.hex()));
    if !kept.exists() {
        let mut build = stepwell();
        QUICK_RUST.iter().for_each(|(name, _)| _ = build.env_remove(name));
        build.arg("build").arg(&guests).run().succeeded();
        let partial = kept.with_extension(std::process::id().to_string());
        Command::new("cp").arg("-R").arg(guests.join("dist")).arg(&partial).run().succeeded();
        // It fails only if another run was first.
        _ = fs::rename(partial, &kept);
    }
    kept
}

/// Builds the language's conformance guest, and returns its bytes.
pub(crate) fn conformance_guest(language: Language, mode: Mode) -> Vec<u8> {
    // Both modes write the same file.
    static ONE_AT_A_TIME: std::sync::Mutex<()> = std::sync::Mutex::new(());
    if language == Language::Rust {
        return fs::read(guest("conformance")).unwrap();
    }
    let _turn = ONE_AT_A_TIME.lock();
    let dir = repository().join("guests/conformance").join(language.as_str());
    if language == Language::Ruby {
        Command::new(dir.join("vendor.sh")).run().succeeded();
    }
    let project = Project::load(&dir).unwrap();
    fs::read(stepwell_build::build(&project, &project.components[0], mode).unwrap()).unwrap()
}

/// A folder from `stepwell new`.
pub(crate) struct Hello {
    pub(crate) dir: PathBuf,
    pub(crate) entry: PathBuf,
    _parent: tempfile::TempDir,
}

impl Hello {
    pub(crate) fn new(language: Language) -> Self {
        let parent = super::scratch();
        let dir = parent.path().join("my café");
        stepwell().arg("new").arg(&dir).args(["--lang", language.as_str()]).run().succeeded();
        let source = Project::load(&dir).unwrap().components.remove(0).source;
        let entry = if language == Language::Rust { source.join("src/lib.rs") } else { source };
        Self { dir, entry, _parent: parent }
    }

    pub(crate) fn edit(&self, change: impl FnOnce(String) -> String) {
        fs::write(&self.entry, change(fs::read_to_string(&self.entry).unwrap())).unwrap();
    }
}

impl super::Server {
    /// What `hello/greet` says to Ada, once it is registered.
    pub(crate) fn greeting(&self) -> Option<String> {
        let reply =
            self.post("/v1/tasks?wait=300", r#"{"namespace": "hello", "name": "greet", "context": {"name": "Ada"}}"#);
        (reply.status != 404).then(|| reply.expect(201)["result"]["greet"]["greeting"].as_str().unwrap().into())
    }

    /// Waits until `dev` has tried to deploy this many times, and says whether the last worked.
    pub(crate) fn deployed(&self, times: usize) -> bool {
        super::until("`dev` has tried", || {
            let log = self.log();
            log.lines()
                .filter(|line| line.ends_with("Watching for changes."))
                .nth(times - 1)
                .map(|line| line.starts_with("Deployed"))
        })
    }
}
