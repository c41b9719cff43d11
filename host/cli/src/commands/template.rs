use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use serde_json::json;
use stepwell_client::{Method, Template, Templates};
use stepwell_model::fault::Fault;
use stepwell_model::json::Json;
use stepwell_model::limits::Limits;
use stepwell_model::revision::Revision;
use stepwell_model::task::TemplateName;
use stepwell_model::template::{Drafts, Reading, Template as Definition};

use super::read;
use crate::client::{Answer, Client, Refusal, records};
use crate::config::ConfigFile;
use crate::output::{GraphFormat, Output, Shown, Table, count, printable, short_digest};

const REVISIONS_SHOWN: usize = 10;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Check templates with no server, under the limits, grants and variables of --config. Callables are checked when a template is registered
    Validate {
        #[arg(required = true)]
        files: Vec<PathBuf>,
        #[command(flatten)]
        config: ConfigFile,
    },
    /// Add a revision of each template
    Register {
        #[arg(required = true)]
        files: Vec<PathBuf>,
        /// The component for steps that name none
        #[arg(long, value_name = "NAME")]
        component: Option<String>,
    },
    /// List the registered templates
    List {
        #[arg(long)]
        namespace: Option<String>,
    },
    /// Show a template's current revision
    Show {
        #[arg(value_name = "NS/NAME[@VERSION]")]
        template: TemplateName,
    },
    /// Draw a template's graph
    Graph {
        /// A file, which needs no server, or a registered template
        #[arg(value_name = "FILE|NS/NAME[@VERSION]")]
        template: PathBuf,
        #[arg(long, value_enum, default_value_t)]
        format: GraphFormat,
    },
    #[command(flatten)]
    Revisions(super::revisions::Command),
    #[command(flatten)]
    Pausing(super::pause::Command),
}

impl Command {
    pub(super) fn run(self, client: impl Fn() -> Result<Client>, output: Output) -> Result<()> {
        match self {
            Self::Validate { files, config } => validate(&files, &config, output),
            Self::Register { files, component } => {
                let (answers, lines): (Vec<_>, Vec<_>) =
                    register(&client()?, &files, component.as_deref(), output)?.into_iter().unzip();
                match &answers[..] {
                    [only] => output.result(only, || lines.join("\n")),
                    all => output.result(&all, || lines.join("\n")),
                }
                Ok(())
            }
            Self::Revisions(command) => command.run(&client()?, output),
            Self::Pausing(command) => command.run(&client()?, output),
            Self::List { namespace } => list(&client()?, namespace, output),
            Self::Show { template } => show(&client()?, &template, output),
            Self::Graph { template, format } => {
                let draw = |template| {
                    Revision::without_schemas(template).map(|own| format.draw(&own)).map_err(anyhow::Error::msg)
                };
                let drawings =
                    definitions(&template, client, output)?.into_iter().map(draw).collect::<Result<Vec<_>>>()?;
                let drawing = drawings.join("\n\n");
                output.result(&json!({"graph": drawing}), || &drawing);
                Ok(())
            }
        }
    }
}

fn validate(files: &[PathBuf], config_file: &ConfigFile, output: Output) -> Result<()> {
    let config = config_file.load("production")?;
    let reading = Reading { limits: &config.limits, environment: &config.environment };
    let (mut reports, mut lines, mut invalid) = (Vec::new(), Vec::new(), 0);
    for file in files {
        let mut drafts = Drafts::read(&read(file)?, reading, None);
        if config_file.is_given() {
            drafts.check_grants(&config.grants);
            drafts.fill_variables(&config.vars);
        }
        drafts.warn_of_loops(&[], |own, other| config.grants.may_reach(own, other));
        let outlines = drafts
            .outlines()
            .map(|(t, steps)| format!("{}/{}@{} ({})", t.namespace, t.name, t.version, count(steps, "step")));
        let (outlines, faults): (Vec<_>, _) = (outlines.collect(), drafts.into_faults());
        let is_valid = !faults.iter().any(Fault::is_error);
        output.faults(file, &faults);
        let verdict = if is_valid { format!("valid: {}", outlines.join(", ")) } else { "not valid".into() };
        lines.push(printable(&format!("{} is {verdict}", file.display())));
        reports
            .push(json!({"file": file.to_string_lossy(), "valid": is_valid, "templates": outlines, "faults": faults}));
        invalid += usize::from(!is_valid);
    }
    output.result(&json!({"valid": invalid == 0, "files": reports}), || lines.join("\n"));
    ensure!(invalid == 0, Shown(format!("errors in {}", count(invalid, "file"))));
    Ok(())
}

/// Registers all the files or, if any has a fault, none. Returns each answer, and a line about it.
pub(super) fn register(
    client: &Client,
    files: &[PathBuf],
    component: Option<&str>,
    output: Output,
) -> Result<Vec<(Json, String)>> {
    let contents = files.iter().map(|file| read(file)).collect::<Result<Vec<_>>>()?;
    let send = |file: &PathBuf, text: &[u8], dry_run: bool| {
        let request = client.request(Method::POST, &["v1", "templates"]).with("component", component);
        let answer = request.with("dry_run", Some(dry_run)).body("application/yaml", text).send::<Templates>();
        answer.with_context(|| file.display().to_string())
    };

    let (mut errors, mut shown) = (Vec::new(), Vec::new());
    for (file, text) in files.iter().zip(&contents) {
        let faults = match send(file, text, true) {
            Ok(answer) => records::faults(&answer.body.faults),
            Err(error) => match error.downcast_ref::<Refusal>() {
                Some(Refusal { faults, .. }) if !faults.is_empty() => {
                    errors.push(output.describe_errors(file, faults));
                    faults.clone()
                }
                _ => return Err(error),
            },
        };
        output.faults(file, &faults);
        shown.push(faults);
    }
    ensure!(errors.is_empty(), "{}; nothing was registered", errors.join("\n"));

    let line = |t: &Template| {
        printable(&format!("Registered {}/{}@{}, revision {}", t.namespace, t.name, t.version, t.revision))
    };
    let registered = files.iter().zip(&contents).zip(shown).map(|((file, text), shown)| {
        let answer = send(file, text, false)?;
        let mut faults = records::faults(&answer.body.faults);
        // Some warnings follow from the files that were registered just before.
        faults.retain(|fault| !shown.contains(fault));
        output.faults(file, &faults);
        Ok((answer.raw, answer.body.templates.iter().map(line).collect::<Vec<_>>().join("\n")))
    });
    registered.collect()
}

fn list(client: &Client, namespace: Option<String>, output: Output) -> Result<()> {
    let answer = client.get(&["v1", "templates"]).with("namespace", namespace).send::<Templates>()?;
    let row = |template: &Template| {
        let Template { namespace, name, version, revision, description, step_count, .. } = template;
        let summary = description.as_deref().and_then(|text| text.lines().next()).unwrap_or_default();
        let revision = if template.is_withdrawn { "retired".into() } else { revision.to_string() };
        [&format!("{namespace}/{name}"), version, &revision, &step_count.to_string(), summary].map(printable)
    };
    output.result(&answer.raw, || match &answer.body.templates[..] {
        [] => "No templates yet. Register some with `stepwell deploy`.".into(),
        all => Table::new(["TEMPLATE", "VERSION", "REVISION", "STEPS", "DESCRIPTION"], all.iter().map(row)).to_string(),
    });
    Ok(())
}

#[derive(Deserialize)]
pub(super) struct Registered {
    revision: u32,
    pub(super) configuration: Definition,
    revisions: Vec<Template>,
}

pub(super) fn fetch(client: &Client, name: &TemplateName) -> Result<Answer<Registered>> {
    let path = ["v1", "templates", &name.namespace, &name.name].into_iter().chain(name.version.as_deref());
    client.get(&Vec::from_iter(path)).send()
}

/// Those of a file, or else the registered one of that name.
pub(super) fn definitions(
    source: &Path,
    client: impl Fn() -> Result<Client>,
    output: Output,
) -> Result<Vec<Definition>> {
    let is_file =
        source.exists() || source.extension().is_some_and(|end| end == "yaml" || end == "yml" || end == "json");
    if let (false, Some(Ok(name))) = (is_file, source.to_str().map(str::parse)) {
        return Ok(vec![fetch(&client()?, &name)?.body.configuration]);
    }
    let drafts = Drafts::read(&read(source)?, Reading { limits: &Limits::widest(), environment: "" }, None);
    let (templates, faults) = (drafts.unbound().collect(), drafts.into_faults());
    if faults.iter().any(Fault::is_error) {
        output.faults(source, &faults);
        bail!(output.describe_errors(source, &faults));
    }
    Ok(templates)
}

fn show(client: &Client, name: &TemplateName, output: Output) -> Result<()> {
    let answer = fetch(client, name)?;
    let Registered { revision, configuration: template, revisions } = &answer.body;
    let rows = template.steps.iter().map(|step| {
        let component = step.bound_component().map(|digest| short_digest(&digest.to_string()).to_owned());
        let component = component.or_else(|| Some(format!("worker {}", step.worker.as_ref()?))).unwrap_or_default();
        let (callable, attempts) = (
            if step.kind.has_handler() { step.handler.callable.clone() } else { format!("({})", step.kind) },
            step.retry.max_attempts().to_string(),
        );
        [&step.name, &callable, &component, &attempts, &step.dependencies.join(", ")].map(|cell| printable(cell))
    });
    output.result(&answer.raw, || {
        let title = format!("{}/{}@{}, revision {revision}", template.namespace, template.name, template.version);
        let about = template.description.iter().map(|text| printable(text.trim()) + "\n").collect::<String>();
        let other = |own: &Template| format!("{}{}", own.revision, if own.is_withdrawn { " (withdrawn)" } else { "" });
        let about = match &revisions[..] {
            [only] if !only.is_withdrawn => about,
            all => format!(
                "{about}Revisions: {}\n",
                Vec::from_iter(all.iter().take(REVISIONS_SHOWN).map(other)).join(", ")
            ),
        };
        format!(
            "{}\n{about}\n{}",
            printable(&title),
            Table::new(["STEP", "CALLABLE", "COMPONENT", "ATTEMPTS", "AFTER"], rows)
        )
    });
    Ok(())
}
