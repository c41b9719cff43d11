//! The folders that steps can be granted.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use serde::{Deserialize, Serialize};
use stepwell_model::template::check_namespace;
use stepwell_model::text::suggest;

use super::Config;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Dir {
    path: PathBuf,
    #[serde(default)]
    writable: bool,
}

impl Config {
    /// A relative path starts at the file that gives it, so that it means the same wherever the server is started.
    pub(super) fn anchor_dirs(&mut self, file: &Path) {
        for dir in self.dirs.values_mut() {
            dir.path = file.parent().unwrap_or(file).join(&dir.path);
        }
    }

    pub(super) fn check_dirs(&self) -> Result<()> {
        for (name, dir) in &self.dirs {
            let is_plain = !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-');
            ensure!(is_plain, "`[dirs.{name}]` becomes the path /{name}; use only letters, digits, `_` and `-`");
            ensure!(!dir.writable, "`[dirs.{name}]`: this version has only read-only folders; remove `writable`");
        }
        for (namespace, grant) in &self.grants.0 {
            if namespace != "*" {
                check_namespace(namespace).map_err(|why| anyhow!("`[grants]`: {why}; name one, or \"*\" for all"))?;
            }
            if let Some(name) = grant.dirs.iter().find(|name| !self.dirs.contains_key(*name)) {
                let hint = suggest(name, self.dirs.keys().map(String::as_str));
                return Err(anyhow!("`[grants.{namespace}]` lists `{name}`, but there is no `[dirs.{name}]`; {hint}"));
            }
        }
        Ok(())
    }

    /// For a node that runs steps, which should learn of a wrong path before they do.
    pub(crate) fn existing_dirs(&self) -> Result<BTreeMap<String, PathBuf>> {
        let existing = |(name, Dir { path, .. }): (&String, &Dir)| {
            let remedy = || format!("`[dirs.{name}]`: cannot read {}; create it, or mend `path`", path.display());
            path.read_dir().with_context(remedy)?;
            Ok((name.clone(), path.clone()))
        };
        self.dirs.iter().map(existing).collect()
    }
}
