use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use serde_json::json;
use stepwell_build::Language;

use super::project::languages;
use super::template::definitions;
use crate::client::Client;
use crate::output::{Output, printable};

#[derive(clap::Args)]
pub(crate) struct Generate {
    /// A file, which needs no server, or a registered template
    #[arg(value_name = "FILE|NS/NAME[@VERSION]")]
    template: PathBuf,
    /// The handlers' language
    #[arg(long, value_parser = languages())]
    lang: Language,
    /// A new file to write [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace that file if it exists
    #[arg(long, requires = "output")]
    force: bool,
}

impl Generate {
    pub(super) fn run(self, client: impl Fn() -> Result<Client>, output: Output) -> Result<()> {
        let templates = definitions(&self.template, client, output)?;
        let has_handlers = templates.iter().flat_map(|template| &template.steps).any(|step| step.kind.has_handler());
        ensure!(has_handlers, "no step of this template has a handler, so there is nothing to write");
        let code = stepwell_build::generate(&templates, self.lang);
        let Some(file) = self.output else {
            output.result(&json!({"code": code}), || code.trim_end());
            return Ok(());
        };
        let path = file.to_string_lossy();
        ensure!(self.force || !file.exists(), "{path} exists; name a new file, or add --force to replace it");
        std::fs::write(&file, code).with_context(|| format!("cannot write {path}"))?;
        output.result(&json!({"path": path}), || format!("Wrote {}", printable(&path)));
        Ok(())
    }
}
