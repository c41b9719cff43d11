//! New projects, and the copy of the SDK that each carries.

use std::fs;
use std::path::Path;

use crate::kit::{self, Kit};
use crate::{BuildError, ComponentSpec, Language, Project, write_if_changed};

/// Within a project.
const SDK_HOME: &str = ".stepwell";

/// Writes a working project: the component `hello`, the template `hello/greet` and a unit test. With no
/// language, there is only a template.
pub fn new_project(dir: &Path, language: Option<Language>) -> Result<(), BuildError> {
    let is_empty = |entries: fs::ReadDir| entries.flatten().all(|entry| entry.file_name() == ".git");
    if dir.exists() && !fs::read_dir(dir).is_ok_and(is_empty) {
        return Err(BuildError::Occupied(dir.into()));
    }
    for folder in language.map_or(vec!["none"], |language| vec!["all", language.as_str()]) {
        for (path, bytes) in kit::below(&format!("host/build/scaffolds/{folder}")) {
            // Under their real names, these two would take effect in our own repository.
            let path = if path == "gitignore" { ".gitignore" } else { path.trim_end_matches(".in") };
            write_if_changed(&dir.join(path), bytes)?;
        }
    }
    language.map_or(Ok(()), |language| Kit::sdk(language).unpack(&dir.join(SDK_HOME)))
}

/// Brings the project's copy of the SDK level with this binary, if it has or refers to one.
pub(crate) fn refresh_sdk(project: &Project, component: &ComponentSpec) -> Result<(), BuildError> {
    let sdk = format!("{SDK_HOME}/sdk/{}", component.language);
    let manifests =
        [component.source.join("Cargo.toml"), project.dir.join("package.json"), project.dir.join("pyproject.toml")];
    let is_referred_to = || manifests.iter().any(|path| fs::read_to_string(path).is_ok_and(|text| text.contains(&sdk)));
    if project.dir.join(&sdk).exists() || is_referred_to() {
        Kit::sdk(component.language).unpack(&project.dir.join(SDK_HOME))?;
    }
    Ok(())
}
