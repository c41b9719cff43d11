use anyhow::Result;
use serde_json::json;

use crate::config::ConfigFile;
use crate::output::{Output, Table, printable};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Show each setting as `stepwell serve` would take it here, and where it comes from
    Show {
        #[command(flatten)]
        file: ConfigFile,
        /// Leave out the defaults
        #[arg(long)]
        changed: bool,
    },
    /// Check the settings, with the files and variables that they name, as `stepwell serve` would
    Validate(ConfigFile),
}

impl Command {
    pub(super) fn run(self, output: Output) -> Result<()> {
        let (config, only_changed, verdict) = match self {
            Self::Show { file, changed } => (file.load("production")?, changed, None),
            Self::Validate(file) => (file.validated()?, true, Some("The settings are valid")),
        };
        let mut settings = config.settings()?;
        settings.retain(|setting| !only_changed || setting.source != "default");
        let rows =
            settings.iter().map(|own| [&own.key, &own.source, &own.value.to_string()].map(|text| printable(text)));
        output.result(&json!({"environment": config.environment, "settings": settings}), || {
            let table = Table::new(["SETTING", "FROM", "VALUE"], rows).whole();
            let environment = printable(&config.environment);
            verdict
                .map_or(table.to_string(), |verdict| format!("{table}\n{verdict} for the environment `{environment}`."))
        });
        Ok(())
    }
}
