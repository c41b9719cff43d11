//! Projects in each language.

use std::path::PathBuf;
use std::process::Command;

use stepwell_build::{Language, Mode, Project};

use super::{Run, guest, repository};

/// Builds the language's conformance guest, and returns its bytes.
pub(crate) fn conformance_guest(language: Language, mode: Mode) -> Vec<u8> {
    // Both modes write the same file.
    static ONE_AT_A_TIME: std::sync::Mutex<()> = std::sync::Mutex::new(());
    if language == Language::Rust {
        return std::fs::read(guest("conformance")).unwrap();
    }
    let _turn = ONE_AT_A_TIME.lock();
    let dir = repository().join("guests/conformance").join(language.as_str());
    if language == Language::Ruby {
        Command::new(dir.join("vendor.sh")).run().succeeded();
    }
    let project = Project::load(&dir).unwrap();
    std::fs::read(stepwell_build::build(&project, &project.components[0], mode).unwrap()).unwrap()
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
        super::stepwell().arg("new").arg(&dir).args(["--lang", language.as_str()]).run().succeeded();
        let source = Project::load(&dir).unwrap().components.remove(0).source;
        let entry = if language == Language::Rust { source.join("src/lib.rs") } else { source };
        Self { dir, entry, _parent: parent }
    }

    pub(crate) fn edit(&self, change: impl FnOnce(String) -> String) {
        std::fs::write(&self.entry, change(std::fs::read_to_string(&self.entry).unwrap())).unwrap();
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
