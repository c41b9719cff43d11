use stepwell_model::template::StepKind;

use super::names::Names;
use super::types::{Field, Record, Type};
use super::{Handler, Plan, comment};

pub(super) fn write(plan: &Plan<'_>) -> String {
    let body = String::from_iter(plan.records.iter().map(record).chain(plan.handlers.iter().map(handler)));
    let known = ["BatchConfig", "BatchContext", "Context", "Decision", "Error", "Result", "Value"];
    let declarations = ["batch_analyzer", "batch_worker", "decision_handler", "step_handler"];
    let used = super::used(&body, known.into_iter().chain(declarations));
    let serde = if plan.records.is_empty() { "" } else { "use serde::{Deserialize, Serialize};\n" };
    let functions = Vec::from_iter(plan.handlers.iter().map(|own| own.function.as_str())).join(", ");
    format!(
        "#![allow(unused_variables, reason = \"the handlers are not written yet\")]\n\n\
         {serde}use stepwell::{{{used}}};\n\nstepwell::handlers![{functions}];\n{body}"
    )
}

fn spell(of: &Type) -> String {
    match of {
        Type::Any => "Value".into(),
        Type::Boolean => "bool".into(),
        Type::Integer => "i64".into(),
        Type::Number => "f64".into(),
        Type::Text | Type::OneOf(_) => "String".into(),
        Type::List(item) => format!("Vec<{}>", spell(item)),
        Type::Map(value) => format!("std::collections::BTreeMap<String, {}>", spell(value)),
        Type::OrNull(inner) => format!("Option<{}>", spell(inner)),
        Type::Record(name) => name.clone(),
    }
}

fn record(Record { name, description, fields }: &Record) -> String {
    let mut names = Names::default();
    let field = |Field { key, description, is_required, of }: &Field| {
        let (own, mut lines) = (names.snake(key), comment("    ///", description.as_deref()));
        if own != *key {
            lines += &format!("    #[serde(rename = {key:?})]\n");
        }
        let spelled = match of {
            _ if *is_required => spell(of),
            Type::OrNull(_) => spell(of),
            _ => format!("Option<{}>", spell(of)),
        };
        if !is_required {
            lines += "    #[serde(skip_serializing_if = \"Option::is_none\")]\n";
        }
        format!("{lines}    pub {own}: {spelled},\n")
    };
    let (about, fields) = (comment("///", description.as_deref()), String::from_iter(fields.iter().map(field)));
    format!("\n{about}#[derive(Debug, Clone, Serialize, Deserialize)]\npub struct {name} {{\n{fields}}}\n")
}

fn handler(own: &Handler<'_>) -> String {
    let mut parameters = Vec::from_iter(own.inputs.iter().map(|inputs| format!("inputs: {}", spell(inputs))));
    for parent in &own.parents {
        parameters.push(format!("#[depends_on({:?})] {}: {}", parent.step, parent.parameter, spell(&parent.result)));
    }
    if own.step.kind == StepKind::BatchWorker {
        parameters.push("batch_context: BatchContext".into());
    }
    let result = own.branching_type().map_or_else(|| spell(&own.result), Into::into);
    format!(
        "\n{}#[{}({:?}{})]\nfn {}(\n{}    context: &Context,\n) -> Result<{result}> {{\n    Err(Error::permanent({:?}))\n}}\n",
        comment("///", own.step.description.as_deref()),
        own.declaration(),
        own.step.handler.callable,
        own.method().map(|method| format!(", method = {method:?}")).unwrap_or_default(),
        own.function,
        String::from_iter(parameters.iter().map(|parameter| format!("    {parameter},\n"))),
        own.unwritten(),
    )
}
