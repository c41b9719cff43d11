//! The tools for writing a template.

use anyhow::{Context, Result, ensure};
use rmcp::handler::server::wrapper::Parameters;
use rmcp::model::CallToolResult;
use rmcp::{tool, tool_router};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;
use stepwell_model::fault::Fault;
use stepwell_model::limits::Limits;
use stepwell_model::revision::Revision;
use stepwell_model::task::TemplateName;
use stepwell_model::template::{Drafts, Reading, Template};

use super::{Server, text};
use crate::client::Client;
use crate::commands::template::fetch;
use crate::output::GraphFormat;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Source {
    /// The text of a template file.
    yaml: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Drawing {
    /// The text of a template file. Give this or `template`.
    yaml: Option<String>,
    /// A registered one, as NAMESPACE/NAME or NAMESPACE/NAME@VERSION.
    template: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Namespace {
    namespace: Option<String>,
}

fn read(yaml: &str) -> (Vec<Template>, Vec<Fault>) {
    let drafts = Drafts::read(yaml.as_bytes(), Reading { limits: &Limits::default(), environment: "" }, None);
    (drafts.unbound().collect(), drafts.into_faults())
}

fn draw(Drawing { yaml, template }: Drawing, client: &Client) -> Result<String> {
    ensure!(yaml.is_some() != template.is_some(), "give either `yaml` or `template`");
    let templates = match template {
        Some(name) => {
            vec![fetch(client, &name.parse::<TemplateName>().map_err(anyhow::Error::msg)?)?.body.configuration]
        }
        None => {
            let (templates, faults) = read(&yaml.unwrap_or_default());
            ensure!(!faults.iter().any(Fault::is_error), "the template has errors: {}", json!(faults));
            templates
        }
    };
    let draw = |template| Revision::without_schemas(template).map(|own| GraphFormat::Mermaid.draw(&own));
    let drawings = templates.into_iter().map(draw).collect::<Result<Vec<_>, _>>();
    Ok(drawings.map_err(anyhow::Error::msg).context("it cannot be drawn")?.join("\n\n"))
}

#[tool_router(router = template_tools, vis = "pub(super)")]
impl Server {
    /// Checks a template, and lists each error and warning with its line and a hint. It needs no server, and so does not check handlers or grants.
    #[tool(annotations(read_only_hint = true))]
    async fn validate_template(&self, Parameters(Source { yaml }): Parameters<Source>) -> CallToolResult {
        self.call(move |_| {
            let (_, faults) = read(&yaml);
            Ok(json!({"valid": !faults.iter().any(Fault::is_error), "faults": faults}).to_string())
        })
        .await
    }

    /// Draws a template's graph of steps, in Mermaid.
    #[tool(annotations(read_only_hint = true))]
    async fn draw_template(&self, Parameters(drawing): Parameters<Drawing>) -> CallToolResult {
        self.call(|client| draw(drawing, client)).await
    }

    /// Lists the registered templates.
    #[tool(annotations(read_only_hint = true))]
    async fn list_templates(&self, Parameters(Namespace { namespace }): Parameters<Namespace>) -> CallToolResult {
        self.call(|client| text(client.get(&["v1", "templates"]).with("namespace", namespace))).await
    }
}
