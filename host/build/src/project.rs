//! A project's `stepwell.toml`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::{fmt, fs};

use serde::Deserialize;
use stepwell_model::component::check_name;
use stepwell_model::text::decode;

use crate::error::{BuildError, Doing};

#[derive(Debug, Clone, Copy, PartialEq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Language {
    Rust,
    Python,
    TypeScript,
    Ruby,
}

impl Language {
    pub fn find_build_tool(self) -> Result<PathBuf, BuildError> {
        let (tool, remedy) = match self {
            Self::Rust => ("cargo", "install Rust with rustup"),
            Self::Python => ("python3", "install Python 3.11 or later"),
            Self::TypeScript | Self::Ruby => ("node", "install Node.js 20 or later, with npm"),
        };
        which::which(tool).map_err(|_| BuildError::MissingTool { tool, remedy })
    }

    pub const ALL: [Self; 4] = [Self::Rust, Self::Python, Self::TypeScript, Self::Ruby];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Rust => "rust",
            Self::Python => "python",
            Self::TypeScript => "typescript",
            Self::Ruby => "ruby",
        }
    }

    pub(crate) fn extensions(self) -> &'static [&'static str] {
        match self {
            Self::Rust => &["rs"],
            Self::Python => &["py"],
            Self::TypeScript => &["ts", "tsx", "mts", "cts", "js", "jsx", "mjs", "cjs"],
            Self::Ruby => &["rb", "erb"],
        }
    }
}

impl fmt::Display for Language {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

#[derive(Debug)]
pub struct Project {
    /// Absolute.
    pub dir: PathBuf,
    pub components: Vec<ComponentSpec>,
    /// The files that its `templates` patterns match, in order.
    pub templates: Vec<PathBuf>,
}

#[derive(Debug)]
pub struct ComponentSpec {
    pub name: String,
    pub language: Language,
    /// The entry file; for Rust, the crate's folder. Absolute.
    pub source: PathBuf,
}

#[derive(Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Manifest {
    templates: Option<Vec<String>>,
    #[serde(default)]
    components: BTreeMap<String, Entry>,
}

#[derive(Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
struct Entry {
    language: Language,
    source: PathBuf,
}

impl Project {
    pub fn load(dir: &Path) -> Result<Self, BuildError> {
        let path = dir.join("stepwell.toml");
        if !path.is_file() {
            return Err(BuildError::NoProject(std::path::absolute(dir).unwrap_or_else(|_| dir.into())));
        }
        let bytes = fs::read(&path).doing("read", &path)?;
        let dir = dir.canonicalize().doing("find", dir)?;
        Self::read(dir, &bytes).map_err(|problem| BuildError::Manifest { path, problem })
    }

    fn read(dir: PathBuf, bytes: &[u8]) -> Result<Self, String> {
        let text = decode(bytes).map_err(|error| error.to_string())?;
        let manifest: Manifest = toml::from_str(&text).map_err(|error| error.to_string().trim_end().to_owned())?;
        let mut components = Vec::new();
        for (name, Entry { language, source }) in manifest.components {
            check_name(&name).map_err(|error| error.to_string())?;
            let (needed, kind) = match language {
                Language::Rust => (source.join("Cargo.toml"), "the folder of a crate"),
                _ => (source.clone(), "the entry file"),
            };
            match dir.join(&source).canonicalize() {
                Ok(source) if dir.join(&needed).is_file() => components.push(ComponentSpec { name, language, source }),
                _ => return Err(format!("there is no file {}; `source` of `{name}` must be {kind}", needed.display())),
            }
        }
        let patterns = manifest.templates.unwrap_or_else(|| vec!["templates/*.yaml".into(), "templates/*.yml".into()]);
        Ok(Self { templates: matches(&dir, &patterns)?, dir, components })
    }
}

/// A pattern may match nothing, as in a new project. A plain name that does, or a folder that is not there, is a typo.
fn matches(dir: &Path, patterns: &[String]) -> Result<Vec<PathBuf>, String> {
    // An editor's lock and backup files begin with a dot.
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let mut files = BTreeSet::new();
    for pattern in patterns {
        let whole = Path::new(&glob::Pattern::escape(&dir.to_string_lossy())).join(pattern);
        let found = glob::glob_with(&whole.to_string_lossy(), options);
        let mut found =
            found.map_err(|error| format!("`{pattern}` in `templates`: {}", error.msg))?.flatten().peekable();
        if found.peek().is_none() && !pattern.contains(['*', '?', '[']) {
            return Err(format!("there is no file {pattern}, which `templates` lists"));
        }
        let folder = whole_folder(pattern);
        if found.peek().is_none() && folder != "templates" && !dir.join(folder).is_dir() {
            return Err(format!("there is no folder {folder}, where `templates` looks for `{pattern}`"));
        }
        files.extend(found);
    }
    Ok(files.into_iter().collect())
}

/// What comes before the first part that has a wildcard.
fn whole_folder(pattern: &str) -> &str {
    let plain = pattern.split(['*', '?', '[']).next().unwrap_or_default();
    plain.rsplit_once('/').map_or(if plain.contains('\\') { plain } else { "." }, |(folder, _)| folder)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn load(manifest: &str) -> Result<Vec<String>, String> {
        let root = tempfile::Builder::new().prefix("caf\u{e9} [1]").tempdir().unwrap();
        fs::create_dir(root.path().join("templates")).unwrap();
        for file in ["app.py", "templates/b.yaml", "templates/a.yml", "templates/.#b.yaml"] {
            fs::write(root.path().join(file), "").unwrap();
        }
        fs::write(root.path().join("stepwell.toml"), manifest).unwrap();
        let project = Project::load(root.path()).map_err(|error| error.to_string())?;
        Ok(project.templates.iter().map(|path| path.file_name().unwrap().to_string_lossy().into()).collect())
    }

    #[test]
    fn templates_are_found_by_default_in_a_folder_with_any_name() {
        assert_eq!(
            load("\u{feff}[components.app]\r\nlanguage = 'python'\r\nsource = 'app.py'").unwrap(),
            ["a.yml", "b.yaml"]
        );
        assert_eq!(load("templates = []").unwrap(), [""; 0]);
    }

    #[test]
    fn mistakes_are_named() {
        for (manifest, cause) in [
            ("template = []", "unknown field `template`"),
            ("templates = ['tmplates/*.yaml']", "no folder tmplates"),
            (r"templates = ['templates\*.yaml']", r"no folder templates\"),
            ("templates = ['fulfil.yaml']", "no file fulfil.yaml"),
            ("[components.app]\nlanguage = 'cobol'\nsource = 'app.py'", "expected one of `rust`"),
            ("[components.app]\nlanguage = 'ruby'\nsource = 'app.rb'", "no file app.rb"),
            ("[components.'../app']\nlanguage = 'python'\nsource = 'app.py'", "no component name"),
        ] {
            let message = load(manifest).unwrap_err();
            assert!(message.contains(cause), "{message}");
        }
    }
}
