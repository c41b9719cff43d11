use stepwell_model::template::StepKind;

use super::names::is_plain;
use super::types::{Field, Record, Type};
use super::{Handler, Plan, comment, quoted, used};

pub(super) fn write(plan: &Plan<'_>) -> String {
    let body = String::from_iter(plan.records.iter().map(record).chain(plan.handlers.iter().map(handler)));
    let classes = ["BatchConfig", "BatchWorkerContext", "Decision", "PermanentError", "StepContext"];
    let decorators = ["batch_analyzer", "batch_worker", "decision_handler", "depends_on", "inputs", "step_handler"];
    let imports = [
        ("typing", used(&body, ["Any", "Literal", "NotRequired", "TypedDict"])),
        ("stepwell", used(&body, classes.into_iter().chain(decorators))),
    ];
    let imports = imports.iter().filter(|(_, names)| !names.is_empty());
    Vec::from_iter(imports.map(|(module, names)| import(module, names))).join("\n") + &body
}

fn import(module: &str, names: &str) -> String {
    match format!("from {module} import {names}\n") {
        line if line.len() <= 88 => line,
        _ => format!("from {module} import (\n    {},\n)\n", names.replace(", ", ",\n    ")),
    }
}

fn spell(of: &Type) -> String {
    match of {
        Type::Any => "Any".into(),
        Type::Boolean => "bool".into(),
        Type::Integer => "int".into(),
        Type::Number => "float".into(),
        Type::Text => "str".into(),
        Type::OneOf(words) => format!("Literal[{}]", Vec::from_iter(words.iter().map(|word| quoted(word))).join(", ")),
        Type::List(item) => format!("list[{}]", spell(item)),
        Type::Map(value) => format!("dict[str, {}]", spell(value)),
        Type::OrNull(inner) => format!("{} | None", spell(inner)),
        Type::Record(name) => name.clone(),
    }
}

/// A `TypedDict`, as it can have any key, and tells a missing one from a null.
fn record(Record { name, description, fields }: &Record) -> String {
    let is_class = fields.iter().all(|field| is_plain(&field.key));
    let field = |Field { key, description, is_required, of }: &Field| {
        let about = comment("    #", description.as_deref());
        let spelled = if *is_required { spell(of) } else { format!("NotRequired[{}]", spell(of)) };
        if is_class {
            format!("{about}    {key}: {spelled}\n")
        } else {
            format!("{about}    {}: {spelled},\n", quoted(key))
        }
    };
    let (about, fields) = (comment("#", description.as_deref()), String::from_iter(fields.iter().map(field)));
    match is_class {
        true => format!("\n\n{about}class {name}(TypedDict):\n{fields}"),
        false => format!("\n\n{about}{name} = TypedDict(\"{name}\", {{\n{fields}}})\n"),
    }
}

fn handler(own: &Handler<'_>) -> String {
    let method = own.method().map(|method| format!(", method={}", quoted(method))).unwrap_or_default();
    let mut decorators = format!("@{}({}{method})\n", own.declaration(), quoted(&own.step.handler.callable));
    let mut parameters = Vec::new();
    if let Some(inputs) = own.inputs.as_ref().map(spell) {
        decorators += &format!("@inputs({inputs})\n");
        parameters.push(format!("inputs: {inputs}"));
    }
    if !own.parents.is_empty() {
        let pairs = own.parents.iter().map(|parent| format!("{}={}", parent.parameter, quoted(parent.step)));
        decorators += &format!("@depends_on({})\n", Vec::from_iter(pairs).join(", "));
        parameters.extend(own.parents.iter().map(|parent| format!("{}: {}", parent.parameter, spell(&parent.result))));
    }
    if own.step.kind == StepKind::BatchWorker {
        parameters.push("batch_context: BatchWorkerContext".into());
    }
    let result = own.branching_type().map_or_else(|| spell(&own.result), Into::into);
    format!(
        "\n\n{}{decorators}def {}(\n{}    context: StepContext,\n) -> {result}:\n    raise PermanentError({})\n",
        comment("#", own.step.description.as_deref()),
        own.function,
        String::from_iter(parameters.iter().map(|parameter| format!("    {parameter},\n"))),
        quoted(&own.unwritten()),
    )
}
