use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use jiff::Timestamp;
use serde::Deserialize;
use serde_json::json;
use stepwell_client::Method;
use stepwell_model::text::size;

use crate::client::{Answer, Client, Refusal, Request};
use crate::output::{Output, Table, count, local_time, printable, short_digest};

#[derive(Deserialize)]
pub(super) struct Component {
    pub(super) id: String,
    pub(super) names: Vec<ComponentName>,
    pub(super) handlers: Vec<String>,
    pub(super) size_bytes: u64,
    pub(super) uploaded_at: Timestamp,
    #[serde(default)]
    is_in_use: bool,
    /// Only in the answer to an upload.
    #[serde(default)]
    pub(super) load_fuel: u64,
}

#[derive(Deserialize)]
pub(super) struct ComponentName {
    pub(super) name: String,
    pub(super) namespace: Option<String>,
}

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Store a component, and point a name to it
    Upload {
        /// A .wasm file
        file: PathBuf,
        /// What templates call it [default: the file's name]
        #[arg(long)]
        name: Option<String>,
        /// The namespace that the name belongs to [default: shared by all]
        #[arg(long)]
        namespace: Option<String>,
    },
    /// List the stored components, newest first
    List,
    /// Show a component and its handlers
    Show(Which),
    /// Save a component to a file
    Download {
        #[command(flatten)]
        which: Which,
        #[arg(long, value_name = "FILE")]
        output: PathBuf,
    },
    /// Delete a component that nothing can run any more
    Delete(Which),
    /// Delete every component that has no name and that nothing can run any more. Their revisions can then not be rolled back to
    Prune {
        /// Only those that were uploaded before this: a time, or how long ago
        #[arg(long, value_name = "TIME", value_parser = super::task_filter::time, default_value = "7d")]
        before: Timestamp,
        /// Show what would be deleted, and change nothing
        #[arg(long)]
        dry_run: bool,
    },
}

#[derive(clap::Args)]
pub(crate) struct Which {
    /// A name, or a digest as `component list` shows it
    component: String,
    /// Look for the name here first
    #[arg(long)]
    namespace: Option<String>,
}

impl Which {
    fn request<'a>(&self, client: &'a Client, method: Method, more: &[&str]) -> Request<'a> {
        let path = [&["v1", "components", &self.component], more].concat();
        client.request(method, &path).with("namespace", self.namespace.as_ref())
    }
}

impl Command {
    pub(super) fn run(self, client: &Client, output: Output) -> Result<()> {
        match self {
            Self::Upload { file, name, namespace } => {
                let name = name.unwrap_or_else(|| file.file_stem().unwrap_or_default().to_string_lossy().into());
                let answer = upload(client, &file, &name, namespace.as_deref(), output)?;
                output.result(&answer.raw, || uploaded(&name, &answer.body, 1));
            }
            Self::Prune { before, dry_run } => prune(client, before, dry_run, output)?,
            Self::List => list(client, output)?,
            Self::Show(which) => {
                let answer = which.request(client, Method::GET, &[]).send()?;
                output.result(&answer.raw, || describe(&answer.body));
            }
            Self::Download { which, output: file } => {
                let wasm = which.request(client, Method::GET, &["download"]).bytes()?;
                std::fs::write(&file, &wasm).with_context(|| format!("cannot write {}", file.display()))?;
                let path = file.to_string_lossy();
                output
                    .result(&json!({"path": path, "size_bytes": wasm.len()}), || format!("Saved {}", printable(&path)));
            }
            Self::Delete(which) => {
                let answer = which.request(client, Method::DELETE, &[]).send::<Component>()?;
                output.result(&answer.raw, || format!("Deleted {}", printable(&answer.body.id)));
            }
        }
        Ok(())
    }
}

pub(super) fn upload(
    client: &Client,
    file: &Path,
    name: &str,
    namespace: Option<&str>,
    output: Output,
) -> Result<Answer<Component>> {
    let wasm = super::read(file)?;
    let _spinner = output.spinner(format!("Uploading and compiling {} ({})", printable(name), size(wasm.len() as u64)));
    let request =
        client.request(Method::POST, &["v1", "components"]).with("name", Some(name)).with("namespace", namespace);
    request.body("application/wasm", wasm).send().with_context(|| file.display().to_string())
}

/// One line, however many handlers it has and namespaces it went to.
pub(super) fn uploaded(name: &str, Component { id, handlers, .. }: &Component, namespaces: usize) -> String {
    const HANDLERS_NAMED: usize = 3;
    let handlers =
        if handlers.len() <= HANDLERS_NAMED { handlers.join(", ") } else { count(handlers.len(), "handler") };
    let homes = if namespaces > 1 { format!(", for {namespaces} namespaces") } else { String::new() };
    printable(&format!("Uploaded component {name} ({}) with {handlers}{homes}", short_digest(id)))
}

#[derive(Deserialize)]
struct Components {
    components: Vec<Component>,
}

fn prune(client: &Client, before: Timestamp, dry_run: bool, output: Output) -> Result<()> {
    let mut unused = client.get(&["v1", "components"]).send::<Components>()?.body.components;
    unused.retain(|own| !own.is_in_use && own.names.is_empty() && own.uploaded_at < before);
    for component in std::mem::take(&mut unused) {
        let delete = || client.request(Method::DELETE, &["v1", "components", &component.id]).bytes().map(drop);
        match if dry_run { Ok(()) } else { delete() } {
            // A confined caller sees shared components too.
            Err(error) if error.downcast_ref::<Refusal>().is_some_and(|own| own.code == "FORBIDDEN") => {}
            outcome => unused.push(outcome.with_context(|| component.id.clone()).map(|()| component)?),
        }
    }
    let ids = Vec::from_iter(unused.iter().map(|own| &own.id));
    output.result(&json!({"dry_run": dry_run, "components": ids}), || {
        let bytes = unused.iter().map(|own| own.size_bytes).sum();
        format!(
            "{} {} ({})",
            if dry_run { "Would delete" } else { "Deleted" },
            count(ids.len(), "component"),
            size(bytes)
        )
    });
    Ok(())
}

fn list(client: &Client, output: Output) -> Result<()> {
    let answer = client.get(&["v1", "components"]).send::<Components>()?;
    let row = |component: &Component| {
        let Component { id, handlers, size_bytes, uploaded_at, .. } = component;
        [
            names(component),
            printable(short_digest(id)),
            size(*size_bytes),
            local_time(*uploaded_at),
            printable(&handlers.join(", ")),
        ]
    };
    output.result(&answer.raw, || match &answer.body.components[..] {
        [] => "No components yet. Upload some with `stepwell deploy`.".into(),
        all => Table::new(["NAME", "DIGEST", "SIZE", "UPLOADED", "HANDLERS"], all.iter().map(row)).to_string(),
    });
    Ok(())
}

fn names(component: &Component) -> String {
    let name = |ComponentName { name, namespace }: &ComponentName| match namespace {
        Some(namespace) => format!("{name} (in {namespace})"),
        None => name.clone(),
    };
    match &component.names[..] {
        [] => "-".into(),
        all => printable(&all.iter().map(name).collect::<Vec<_>>().join(", ")),
    }
}

fn describe(component: &Component) -> String {
    let handlers: Vec<_> = component.handlers.iter().map(|handler| printable(handler)).collect();
    format!(
        "Name      {}\nDigest    {}\nSize      {}\nUploaded  {}\nHandlers  {}",
        names(component),
        printable(&component.id),
        size(component.size_bytes),
        local_time(component.uploaded_at),
        handlers.join("\n          ")
    )
}
