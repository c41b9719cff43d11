use anyhow::Result;
use schemars::generate::SchemaSettings;

use crate::config::Config;
use crate::output::say;

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum File {
    /// A template's YAML
    Template,
    /// A server's TOML
    Config,
    /// A project's stepwell.toml
    Project,
}

impl File {
    pub(super) fn print(self) -> Result<()> {
        // The latest draft that editors' plug-ins for YAML and TOML all read.
        let schemas = SchemaSettings::draft07().into_generator();
        let schema = match self {
            Self::Template => stepwell_model::template::editor_schema().to_value(),
            Self::Config => schemas.into_root_schema_for::<Config>().to_value(),
            Self::Project => schemas.into_root_schema_for::<stepwell_build::Manifest>().to_value(),
        };
        say(serde_json::to_string_pretty(&schema)?);
        Ok(())
    }
}
