//! Builds, uploads and registers a project, for `deploy` and for `dev`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde::Serialize;
use stepwell_build::{Mode, Project};
use stepwell_model::component::ComponentRef;
use stepwell_model::fault::Fault;
use stepwell_model::json::Json;
use stepwell_model::limits::Limits;
use stepwell_model::template::{Drafts, Reading};

use super::regressions::Comparison;
use super::{component, read, template};
use crate::client::Client;
use crate::output::Output;

/// For each component's name, the namespaces whose templates use it.
pub(super) type Namespaces = BTreeMap<String, BTreeSet<String>>;

/// The server's answers.
#[derive(Default, Serialize)]
pub(super) struct Deployment {
    components: Vec<Json>,
    templates: Vec<Json>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) replay: Option<Comparison>,
    #[serde(skip)]
    pub(super) lines: Vec<String>,
    /// Of the component that needs most.
    #[serde(skip)]
    pub(super) load_fuel: u64,
}

/// A project's only component serves the templates that name none.
fn fallback(project: &Project) -> Option<&str> {
    match &project.components[..] {
        [only] => Some(&only.name),
        _ => None,
    }
}

pub(super) fn read_templates<'a>(project: &'a Project, limits: &Limits) -> Result<Vec<(&'a PathBuf, Drafts)>> {
    let (reading, fallback) =
        (Reading { limits, environment: "" }, fallback(project).map(|name| ComponentRef::Name(name.into())));
    project.templates.iter().map(|file| Ok((file, Drafts::read(&read(file)?, reading, fallback.as_ref())))).collect()
}

/// Returns each component's file.
pub(super) fn build_all(project: &Project, mode: Mode) -> Result<Vec<PathBuf>> {
    project.components.iter().map(|component| Ok(stepwell_build::build(project, component, mode)?)).collect()
}

/// Stops at faults that need no server to find, before anything is built or stored.
pub(super) fn check_templates(project: &Project, limits: Option<&Limits>, output: Output) -> Result<Namespaces> {
    let (mut namespaces, mut errors) = (Namespaces::new(), Vec::new());
    for (file, drafts) in read_templates(project, limits.unwrap_or(&Limits::widest()))? {
        for wanted in drafts.wanted() {
            namespaces.entry(wanted.reference.to_string()).or_default().insert(wanted.namespace);
        }
        let faults = drafts.into_faults();
        // Warnings alone are left for the server to give.
        if faults.iter().any(Fault::is_error) {
            output.faults(file, &faults);
            errors.push(output.describe_errors(file, &faults));
        }
    }
    ensure!(errors.is_empty(), "{}", errors.join("\n"));
    Ok(namespaces)
}

impl Deployment {
    /// Running templates keep their components until they are registered again, so a failure part-way breaks nothing.
    pub(super) fn run(
        project: &Project,
        namespaces: &Namespaces,
        files: &[PathBuf],
        client: &Client,
        output: Output,
    ) -> Result<Self> {
        let mut deployment = Self::default();
        for (spec, file) in project.components.iter().zip(files) {
            // One that no template here uses is for templates elsewhere, so it is shared.
            let homes: Vec<_> =
                namespaces.get(&spec.name).map_or(vec![None], |all| all.iter().map(|one| Some(one.as_str())).collect());
            for (index, &namespace) in homes.iter().enumerate() {
                let answer = component::upload(client, file, &spec.name, namespace, output)?;
                deployment
                    .lines
                    .extend((index == 0).then(|| component::uploaded(&spec.name, &answer.body, homes.len())));
                deployment.load_fuel = deployment.load_fuel.max(answer.body.load_fuel);
                deployment.components.push(answer.raw);
            }
        }
        for (raw, line) in template::register(client, &project.templates, fallback(project), output)? {
            deployment.templates.push(raw);
            deployment.lines.push(line);
        }
        Ok(deployment)
    }
}
