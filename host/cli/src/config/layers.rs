//! Lays each source of settings over the last, and remembers where each value came from.

use std::collections::BTreeMap;

use anyhow::{Context, Result, anyhow, ensure};
use stepwell_model::template::pasted;
use toml::{Table, Value};

use super::{Config, variables};

/// An error quotes its line, which may have a URL in it.
fn without_passwords(error: &str) -> String {
    let hide = |line: &str| {
        let (scheme, rest) = line.split_once("://")?;
        Some(format!("{scheme}://***@{}", rest.rsplit_once('@')?.1))
    };
    error.lines().map(|line| hide(line).unwrap_or(line.into())).collect::<Vec<_>>().join("\n")
}

fn explain(error: &toml::de::Error, text: &str) -> String {
    let before = error.span().and_then(|span| text.get(..span.start));
    let advice = before.and_then(|before| pasted::advice(text.lines().nth(before.matches('\n').count())?));
    without_passwords(error.to_string().trim_end()) + &advice.map(|advice| format!("; {advice}")).unwrap_or_default()
}

pub(super) fn stack((name, text): (&str, &str), variables: Vec<(String, String)>, environment: &str) -> Result<Config> {
    // From the text, so that an error has its line.
    let mut config: Config = toml::from_str(text).map_err(|error| anyhow!("{name}: {}", explain(&error, text)))?;
    let mut file: Table = toml::from_str(text)?;
    file.remove("environments");
    let mut sources = BTreeMap::from_iter(leaves(&file).into_iter().map(|(key, _)| (key, name.to_owned())));

    let named =
        variables.iter().find(|(variable, _)| variable == "STEPWELL_ENVIRONMENT").map(|(_, value)| value.trim());
    let chosen = [named.unwrap_or_default(), &config.environment].into_iter().find(|name| !name.is_empty());
    let chosen = chosen.unwrap_or(environment).to_owned();
    // A misspelt name would drop its overlay without a word, keys and all.
    ensure!(
        config.environments.is_empty() || config.environments.contains_key(&chosen) || chosen == "development",
        "{name} has no overlay for the environment `{chosen}`, only for {}; choose one of those, or add an empty \
         `[environments.{chosen}]`",
        Vec::from_iter(config.environments.keys().map(String::as_str)).join(", ")
    );
    // All are checked, so that a mistake in production's shows before production.
    for (environment, overlay) in std::mem::take(&mut config.environments) {
        let source = format!("{name} [environments.{environment}]");
        let overlaid = overlaid(file.clone(), &overlay).with_context(|| source.clone())?;
        if environment == chosen {
            config = overlaid;
            sources.extend(leaves(&overlay).into_iter().map(|(key, _)| (key, source.clone())));
        }
    }

    for (variable, value) in variables {
        if let Some(key) =
            variables::apply(&mut config, &variable, &value).with_context(|| format!("the variable {variable}"))?
        {
            sources.insert(key, variable);
        }
    }
    config.check()?;
    Ok(Config { environment: chosen, sources, ..config })
}

fn overlaid(mut file: Table, overlay: &Table) -> Result<Config> {
    ensure!(!overlay.keys().any(|key| key.starts_with("environment")), "an overlay cannot choose or hold another");
    merge(&mut file, overlay);
    let refuse =
        |error: serde_path_to_error::Error<toml::de::Error>| anyhow!("`{}`: {}", error.path(), error.inner().message());
    let config: Config = serde_path_to_error::deserialize(file).map_err(refuse)?;
    config.check_without_variables().map(|()| config)
}

/// Tables are merged key by key. Anything else, a list too, is replaced whole.
fn merge(under: &mut Table, over: &Table) {
    for (key, value) in over {
        match (under.get_mut(key), value) {
            (Some(Value::Table(under)), Value::Table(over)) => merge(under, over),
            _ => _ = under.insert(key.clone(), value.clone()),
        }
    }
}

/// Every value that is no table, with its dotted key.
pub(super) fn leaves(table: &Table) -> Vec<(String, &Value)> {
    let mut found = Vec::new();
    for (key, value) in table {
        match value {
            Value::Table(inner) => {
                found.extend(leaves(inner).into_iter().map(|(rest, leaf)| (format!("{key}.{rest}"), leaf)))
            }
            leaf => found.push((key.clone(), leaf)),
        }
    }
    found
}
