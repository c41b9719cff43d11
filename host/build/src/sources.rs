//! A project's own files, without what tools put beside them.

use std::fs;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use crate::Language;

const NOT_SOURCE: [&str; 4] = ["dist", "target", "node_modules", "__pycache__"];

/// A folder that holds one of these is a virtual environment, a cache or a database.
const MARKERS: [&str; 3] = ["pyvenv.cfg", "CACHEDIR.TAG", "postgres.log"];

/// A larger file is known by its size and time, and not read.
const READ_BYTES: u64 = 4 << 20;

#[derive(Debug, Default)]
pub struct Sources {
    root: PathBuf,
    pub folders: Vec<PathBuf>,
    files: Vec<PathBuf>,
}

impl Sources {
    /// What cannot be read is left out: if it matters, the build will say so.
    pub fn of(dir: &Path) -> Self {
        let mut sources = Self { root: dir.into(), ..Self::default() };
        let mut pending = vec![dir.to_owned()];
        while let Some(folder) = pending.pop() {
            for entry in fs::read_dir(&folder).into_iter().flatten().flatten() {
                let (name, path) = (entry.file_name(), entry.path());
                if name.as_encoded_bytes().starts_with(b".") || NOT_SOURCE.iter().any(|other| name == *other) {
                    continue;
                }
                if path.is_file() {
                    sources.files.push(path);
                } else if !MARKERS.iter().any(|marker| path.join(marker).exists()) {
                    // By its real path, so that a link to a folder above it leads nowhere new.
                    let real = path.canonicalize().ok().filter(|real| real.is_dir() && *real != folder);
                    pending.extend(real.filter(|real| !sources.folders.contains(real) && !dir.starts_with(real)));
                }
            }
            sources.folders.push(folder);
        }
        sources.files.sort();
        sources.files.dedup();
        sources
    }

    /// Whether a `requirements.txt` or a `pyproject.toml` asks for any package.
    pub fn has_python_packages(&self) -> bool {
        let lists_any = |text: String| {
            let manifest = text.parse::<toml::Table>().ok()?;
            manifest.get("project")?.get("dependencies")?.as_array()?.first().map(drop)
        };
        self.files.iter().any(|path| {
            path.ends_with("requirements.txt")
                || path.ends_with("pyproject.toml") && fs::read_to_string(path).ok().and_then(lists_any).is_some()
        })
    }

    /// Changes when code, a template or a manifest does. Anything else could be a log that a deployment writes to.
    pub fn edits(&self) -> String {
        let is_code = |path: &Path| Language::ALL.iter().any(|language| has_extension(path, language.extensions()));
        self.fingerprint(|path| {
            is_code(path)
                || has_extension(path, &["yaml", "yml", "toml", "json", "wit"])
                || ["requirements.txt", "Gemfile", "Gemfile.lock"].iter().any(|name| path.ends_with(name))
        })
    }

    /// Changes when anything does that a build could bundle. Inside a package, that is a file of any kind.
    pub(crate) fn inputs(&self, templates: &[PathBuf]) -> String {
        let is_aside = |path: &Path| path.parent() == Some(&self.root) && has_extension(path, &["log", "md"]);
        self.fingerprint(|path| !is_aside(path) && !templates.iter().any(|template| template == path))
    }

    fn fingerprint(&self, counts: impl Fn(&Path) -> bool) -> String {
        let mut hasher = Sha256::new();
        for path in self.files.iter().filter(|path| counts(path)) {
            let Ok(metadata) = path.metadata() else { continue };
            hasher.update(format!("{:?} {}\n", path.strip_prefix(&self.root).unwrap_or(path), metadata.len()));
            match metadata.len() {
                ..=READ_BYTES => hasher.update(fs::read(path).unwrap_or_default()),
                _ => hasher.update(format!("{:?}", metadata.modified())),
            }
        }
        hex::encode(hasher.finalize())
    }
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|found| extensions.iter().any(|extension| found == *extension))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_a_build_could_use_counts_as_a_change() {
        let root = tempfile::tempdir().unwrap();
        let write = |file: &str, text: &str| crate::write_if_changed(&root.path().join(file), text.as_bytes()).unwrap();
        let marks = || {
            let sources = Sources::of(root.path());
            (sources.edits(), sources.inputs(&[]))
        };
        write("app/main.py", "1");
        std::os::unix::fs::symlink("..", root.path().join("app/loop")).unwrap();
        let first = marks();

        for litter in ["dist/app.wasm", "dev.log", ".stepwell/sdk/x.py", "env/pyvenv.cfg", "env/lib/x.py"] {
            write(litter, "1");
        }
        assert_eq!(marks(), first);
        write("app/prompt.md", "1");
        let second = marks();
        assert!(second.0 == first.0 && second.1 != first.1);
        write("app/main.py", "2");
        let third = marks();
        assert!(third.0 != second.0 && third.1 != second.1);
        write("Gemfile.lock", "1");
        assert_ne!(marks().0, third.0);
    }
}
