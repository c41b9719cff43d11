//! `new`, `build` and `deploy`.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::json;
use stepwell_build::{Language, Mode, Project};
use stepwell_model::component::Digest;
use stepwell_model::text::size;

use super::deploy::{Deployment, build_all, check_templates};
use super::regressions::Comparison;
use super::replay::Secrets;
use crate::client::Client;
use crate::output::{Output, Shown, Table, count, printable, say};

#[derive(clap::Args)]
pub(crate) struct New {
    /// A new or empty folder
    dir: PathBuf,
    /// The handlers' language, or `none` for a workflow that needs no code
    #[arg(long, default_value = "rust", value_parser = PossibleValuesParser::new(Language::ALL.map(Language::as_str).into_iter().chain(["none"])))]
    lang: String,
}

fn language(name: &str) -> Option<Language> {
    Language::ALL.into_iter().find(|language| language.as_str() == name)
}

pub(super) fn languages() -> impl TypedValueParser<Value = Language> {
    PossibleValuesParser::new(Language::ALL.map(Language::as_str)).try_map(|name| language(&name).ok_or("unknown"))
}

impl New {
    pub(super) fn run(self, output: Output) -> Result<()> {
        stepwell_build::new_project(&self.dir, language(&self.lang))?;
        let dir = self.dir.to_string_lossy();
        output.result(&json!({"dir": dir, "language": self.lang}), || {
            let is_plain = dir.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c));
            let quoted =
                printable(&if is_plain { dir.to_string() } else { format!("'{}'", dir.replace('\'', r"'\''")) });
            format!(
                "Made a {} project. Start it, and then submit a task from another terminal:\n\n  \
                 stepwell dev {quoted}\n  \
                 stepwell task submit hello/greet --context '{{\"name\": \"Ada\"}}' --wait",
                language(&self.lang).map_or("no-code", Language::as_str)
            )
        });
        Ok(())
    }
}

#[derive(clap::Args)]
pub(crate) struct Folder {
    /// The folder with stepwell.toml
    #[arg(default_value = ".")]
    dir: PathBuf,
}

impl Folder {
    pub(super) fn build(self, output: Output) -> Result<()> {
        let project = Project::load(&self.dir)?;
        ensure!(!project.components.is_empty(), "there is nothing to build; add a [components.NAME] to stepwell.toml");
        let (mut values, mut rows) = (Vec::new(), Vec::new());
        for component in &project.components {
            let file = stepwell_build::build(&project, component, Mode::Release)?;
            let (wasm, path) = (super::read(&file)?, file.to_string_lossy());
            values
                .push(json!({"name": component.name, "path": path, "id": Digest::of(&wasm), "size_bytes": wasm.len()}));
            rows.push([component.name.clone(), size(wasm.len() as u64), printable(&path)]);
        }
        output.result(&json!({"components": values}), || Table::new(["COMPONENT", "SIZE", "FILE"], rows));
        Ok(())
    }
}

#[derive(clap::Args)]
pub(crate) struct Deploy {
    #[command(flatten)]
    folder: Folder,
    /// First replay each step's last N recordings on the new build, and stop at any difference
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100))]
    replay: Option<u32>,
    /// Deploy even if the replays differ
    #[arg(long, requires = "replay")]
    accept: bool,
    #[command(flatten)]
    secrets: Secrets,
}

impl Deploy {
    pub(super) fn run(self, client: &Client, output: Output) -> Result<()> {
        let (project, secrets) = (Project::load(&self.folder.dir)?, self.secrets.read()?);
        ensure!(secrets.is_empty() || self.replay.is_some(), "--secret is for --replay");
        let is_empty = project.components.is_empty() && project.templates.is_empty();
        ensure!(!is_empty, "there is nothing to deploy; stepwell.toml has no components, and finds no templates");
        // Both are quick, and a build may not be.
        let namespaces = check_templates(&project, None, output)?;
        client.get(&["health"]).bytes()?;
        let files = build_all(&project, Mode::Release)?;

        let compare = |runs| Comparison::run((&project, &files), runs, secrets, client, output);
        let replay = self.replay.map(compare).transpose()?;
        replay.iter().filter(|_| !output.json).for_each(|own| say(own.for_people() + "\n"));
        if let Some(different @ 1..) = replay.as_ref().map(Comparison::different_runs).filter(|_| !self.accept) {
            output.result(&json!({"components": [], "templates": [], "replay": replay}), || "Nothing was deployed.");
            bail!(Shown(format!(
                "the new build differs in {}; to deploy it anyway, add --accept",
                count(different, "run")
            )));
        }
        let mut deployment = Deployment::run(&project, &namespaces, &files, client, output)?;
        deployment.replay = replay;
        output.result(&deployment, || deployment.lines.join("\n"));
        Ok(())
    }
}
